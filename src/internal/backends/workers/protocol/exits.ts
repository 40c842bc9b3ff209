import type * as Exit from "effect/Exit"
import type { TaskCodec } from "../../../codec/codec.ts"
import { encodeExit, type WireExit } from "../../../codec/exit.ts"
import { Clone } from "./clone.ts"
import type { Port } from "./ports.ts"
import { encodeDefect } from "./redaction.ts"

/** Sends the message that holds an exit, and returns whether that is a success. Throws `CodecError` if it cannot be cloned. */
export const sendExit = <Message extends object>(
  port: Pick<Port<Message, never>, "send" | "transfers">,
  from: "pool" | "worker",
  codec: TaskCodec,
  result: Exit.Exit<unknown, unknown>,
  message: (exit: WireExit) => Message
): boolean => {
  // A pool answers with what another has given it, perhaps from a cache, so it gives nothing away.
  const marked: Array<object> = []
  const exit = encodeExit(codec, result, encodeDefect, marked)
  if (exit._tag === "Success") {
    const clone = new Clone(codec.success, from === "worker" ? marked : [], port.transfers, from)
    clone.send(port, [exit.value], ([value]) => message({ _tag: "Success", value }))
    return true
  }
  const errors = exit.reasons.map((reason) => (reason._tag === "Fail" ? reason.error : undefined))
  new Clone(codec.error, [], port.transfers, from).send(port, errors, (sent) =>
    message({
      _tag: "Failure",
      reasons: exit.reasons.map((reason, at) => (reason._tag === "Fail" ? { ...reason, error: sent[at] } : reason))
    })
  )
  return false
}
