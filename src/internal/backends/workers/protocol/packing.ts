import { givenAway, isArrayBuffer } from "../../../codec/binary/attachments.ts"
import { transfersOf } from "../../../codec/binary/packed.ts"
import { codecFailure, type Packed, type Route, type ValueCodec } from "../../../codec/wire.ts"
import { structuredClone } from "../../../util/runtime.ts"
import { oneLine } from "../../../util/text.ts"
import type { Failure, WireExit } from "./messages.ts"
import type { Port } from "./ports.ts"

type Sender<Message> = Pick<Port<Message, never>, "send">

export const routeFrom = (
  from: Route["from"],
  port: { readonly transfers: boolean },
  sharesLayouts: boolean
): Route => ({
  from,
  betweenThreads: port.transfers,
  sharesLayouts
})

/**
 * Nothing says beforehand whether a buffer can be moved: an addon's or WebAssembly's cannot. So if the runtime refuses the
 * list, the buffers go as copies, and those that could have been moved are emptied all the same.
 */
const sendMoving = <Message>(sender: Sender<Message>, message: Message, packed: Packed): void => {
  const transfers = transfersOf(packed)
  if (transfers === undefined) return sender.send(message)
  const { copies, moved } = transfers
  try {
    sender.send(message, copies.length === 0 ? moved : [...moved, ...copies])
  } catch (refusal) {
    if (!moved.some(isArrayBuffer)) throw refusal
    sender.send(message, [...moved.filter((each) => !isArrayBuffer(each)), ...copies])
    for (const buffer of moved.filter(isArrayBuffer)) {
      try {
        structuredClone(buffer, { transfer: [buffer as ArrayBuffer] })
      } catch {
        // This is one of those that stay with their sender.
      }
    }
  }
  for (const each of moved) if (!(each instanceof ArrayBuffer)) givenAway.add(each)
}

const refused = (codec: ValueCodec, why: unknown) => codec.error([], `it cannot be sent (${oneLine(String(why))})`)

/** Sends a message that holds `packed`. Throws the codec's error if the runtime refuses an attachment. */
export const sendPacked = <Message>(
  sender: Sender<Message>,
  message: NoInfer<Message>,
  packed: Packed,
  codec: ValueCodec
): void => {
  try {
    sendMoving(sender, message, packed)
  } catch (refusal) {
    throw refused(codec, refusal)
  }
}

/** Never throws. If the runtime refuses an attachment of an error, the failure says so instead. */
export const sendFailure = (cause: Failure, codec: ValueCodec, send: (exit: WireExit) => void): void => {
  try {
    send({ _tag: "Failure", cause })
  } catch (refusal) {
    send({ _tag: "Failure", cause: codecFailure(refused(codec, refusal)) })
  }
}

/** About how many bytes a message with these values takes. */
export const sizeOf = ({ attached, bytes }: Packed): number =>
  (attached ?? []).reduce((sum, each) => sum + (ArrayBuffer.isView(each) ? each.byteLength : 0), bytes.length)
