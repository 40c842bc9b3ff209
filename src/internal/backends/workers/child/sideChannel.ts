/**
 * The worker's end of the side channel, which carries what a job sends before its result: the chunks of a stream, its
 * progress and its calls. Each is an `Item`, and all flow control is the pool's `Reply` to one.
 */
import type { Packed, Route, ValueCodec } from "../../../codec/wire.ts"
import { nextCount } from "../protocol/memory.ts"
import type { ItemHead, Reply } from "../protocol/messages.ts"
import { sendPacked } from "../protocol/packing.ts"
import type { Channel } from "./channel.ts"

export type OnReply = (reply: Reply) => void

export class SideChannel {
  readonly route: Route
  private readonly channel: Pick<Channel, "send">
  private readonly awaited = new Map<number, OnReply>()
  private lastId = 0

  constructor(channel: Pick<Channel, "send">, route: Route) {
    this.channel = channel
    this.route = route
  }

  /** The pool replies only if there is an `onReply`. Gives the id that `cancel` takes. Throws the codec's error. */
  send(head: ItemHead, value: Packed, codec: ValueCodec, onReply: OnReply | undefined): number {
    const id = (this.lastId = nextCount(this.lastId))
    sendPacked(this.channel, { _tag: "Item", ...head, value, replyTo: onReply && id }, value, codec)
    if (onReply !== undefined) this.awaited.set(id, onReply)
    return id
  }

  /** Stops waiting for a reply, and has the pool stop any work towards it. */
  cancel(id: number): void {
    if (this.awaited.delete(id)) this.channel.send({ _tag: "Cancel", id })
  }

  replied(reply: Reply): void {
    const onReply = this.awaited.get(reply.id)
    this.awaited.delete(reply.id)
    onReply?.(reply)
  }
}
