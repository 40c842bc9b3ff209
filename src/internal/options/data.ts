import { type CodecError, InvalidOption } from "../api/errors.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import { Codec, forTransport } from "../codec/codec.ts"
import { quote } from "../util/text.ts"

/** Checks a group's start-up data. The error does not show the value, which may hold secrets. */
export const encodeData = (
  group: TaskGroup.Any,
  data: unknown
): { readonly codec: Codec; readonly encoded: unknown } => {
  const codec = new Codec(group.name, "payload", forTransport(group.data))
  try {
    return { codec, encoded: codec.encode(data) }
  } catch (error) {
    const { detail, path } = error as CodecError
    throw new InvalidOption({
      option: ["data", ...path.map(String)].join("."),
      expected: `a value that fits the data schema of the group ${quote(group.name)}`,
      received: `one that does not (${detail})`
    })
  }
}
