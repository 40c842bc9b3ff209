import type { Codec } from "../../../codec/codec.ts"
import type { Packed, Route } from "../../../codec/wire.ts"

/** Gives a pool's start-up data as one worker can read it. Throws `CodecError`. */
export type StartData = (fingerprint: string, betweenThreads: boolean) => Packed

const USUAL: Route = { from: "pool", betweenThreads: true, sharesLayouts: true }

/** Packs the data once, so that every worker gets it as it was when the pool was made. */
export const startData = (codec: Codec, data: unknown): StartData => {
  let packed: Packed | undefined
  try {
    packed = codec.pack([data], USUAL, "copy")
  } catch {
    // It is packed again for the first worker, which then fails to start with the reason.
  }
  return (fingerprint, betweenThreads) => {
    const route = { ...USUAL, betweenThreads, sharesLayouts: fingerprint === codec.fingerprint }
    if (packed === undefined) return codec.pack([data], route, "copy")
    const suits = route.sharesLayouts && (betweenThreads || packed.attached === undefined)
    return suits ? packed : codec.repack(packed, route)
  }
}
