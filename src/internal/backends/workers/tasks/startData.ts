import type { Codec } from "../../../codec/codec.ts"
import type { Packed, Route } from "../../../codec/wire.ts"
import type { StartData } from "../parent/workload.ts"

/** Packs the data once, so that every worker gets it as it was when the pool was made. */
export const startData = (codec: Codec, data: unknown, route: Route): StartData => {
  let packed: Packed | undefined
  try {
    packed = codec.pack([data], route, "copy")
  } catch {
    // It is packed again for the first worker, which then fails to start with the reason.
  }
  return (fingerprint) => {
    const actual = { ...route, sharesLayouts: fingerprint === codec.fingerprint }
    if (packed === undefined) return codec.pack([data], actual, "copy")
    return actual.sharesLayouts ? packed : codec.repack(packed, actual)
  }
}
