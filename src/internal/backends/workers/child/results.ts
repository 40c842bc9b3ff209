/**
 * Sends what a handler gives to the pool.
 */
import type * as Exit from "effect/Exit"
import type { CodecError } from "../../../api/errors.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { codecFailure } from "../../../codec/exit.ts"
import { processTime } from "../../../util/clock.ts"
import { Clone } from "../protocol/clone.ts"
import { sendExit } from "../protocol/exits.ts"
import type { FromWorker } from "../protocol/messages.ts"
import type { Channel } from "./channel.ts"

/** Throws `CodecError`. */
export const sendChunk = (channel: Channel, ref: number, codec: Codec, chunk: ReadonlyArray<unknown>): void => {
  const marked: Array<object> = []
  const encoded = chunk.map((element) => codec.encode(element, marked))
  new Clone(codec, marked, channel.transfers, "worker").send(channel, encoded, (elements): FromWorker => ({
    _tag: "Chunk",
    ref,
    elements
  }))
}

/** Returns whether the pool gets a success. A value that does not fit or cannot be sent becomes a failure. */
export const sendResult = (
  channel: Channel,
  ref: number,
  codec: TaskCodec,
  exit: Exit.Exit<unknown, unknown>
): boolean => {
  try {
    if (exit._tag === "Success" && !codec.task.stream && channel.succeeded(ref, codec.success, exit.value)) return true
    return sendExit(channel, "worker", codec, exit, (sent): FromWorker => ({
      _tag: "Done",
      ref,
      at: processTime(),
      exit: sent
    }))
  } catch (error) {
    channel.send({ _tag: "Done", ref, at: processTime(), exit: codecFailure(error as CodecError) })
    return false
  }
}
