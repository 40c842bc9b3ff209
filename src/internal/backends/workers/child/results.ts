/**
 * Sends what a handler gives to the pool.
 */
import type * as Exit from "effect/Exit"
import type { CodecError } from "../../../api/errors.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { codecFailure, encodeExit, type WireExit } from "../../../codec/exit.ts"
import { processTime } from "../../../util/clock.ts"
import { Clone } from "../protocol/clone.ts"
import type { FromWorker } from "../protocol/messages.ts"
import { encodeDefect } from "../protocol/redaction.ts"
import type { Channel } from "./channel.ts"

type Values = ReadonlyArray<unknown>

/** Throws `CodecError`. */
const send = (
  channel: Channel,
  codec: Codec,
  values: Values,
  marked: Array<object>,
  message: (sent: Values) => FromWorker
) => new Clone(codec, marked, channel.transfers, "worker").send(channel, values, message)

/** Throws `CodecError`. */
export const sendChunk = (channel: Channel, ref: number, codec: Codec, chunk: Values): void => {
  const marked: Array<object> = []
  const encoded = chunk.map((element) => codec.encode(element, marked))
  send(channel, codec, encoded, marked, (elements) => ({ _tag: "Chunk", ref, elements }))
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
    return sendDone(channel, ref, codec, exit)
  } catch (error) {
    channel.send({ _tag: "Done", ref, at: processTime(), exit: codecFailure(error as CodecError) })
    return false
  }
}

const sendDone = (channel: Channel, ref: number, codec: TaskCodec, result: Exit.Exit<unknown, unknown>): boolean => {
  const marked: Array<object> = []
  const exit = encodeExit(codec, result, encodeDefect, marked)
  const done = (sent: WireExit): FromWorker => ({ _tag: "Done", ref, at: processTime(), exit: sent })
  if (exit._tag === "Success") {
    send(channel, codec.success, [exit.value], marked, ([value]) => done({ _tag: "Success", value }))
    return true
  }
  const errors = exit.reasons.map((reason) => (reason._tag === "Fail" ? reason.error : undefined))
  send(channel, codec.error, errors, [], (sent) =>
    done({
      _tag: "Failure",
      reasons: exit.reasons.map((reason, at) => (reason._tag === "Fail" ? { ...reason, error: sent[at] } : reason))
    })
  )
  return false
}
