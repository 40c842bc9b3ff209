/**
 * Carries a thrown value that has no schema: as a structured clone would, or else as well as `toThrown` can. This file
 * loads no Effect.
 */
import { classOf, isError } from "../util/classes.ts"
import { somePart } from "../util/parts.ts"
import { decodeThrown, type Thrown, toThrown } from "../util/thrownData.ts"
import type { Route } from "./binary/attachments.ts"
import { type Packed, packValues, unpack } from "./binary/packed.ts"
import { tagged } from "./binary/tagged.ts"

export type CarriedThrown = Thrown | { readonly _tag: "Exact"; readonly bytes: Packed["bytes"] }

/** It leaves no attachment, so the bytes can go to any worker or pool. */
const AS_BYTES: Route = {
  from: "worker",
  betweenThreads: false,
  sharesLayouts: false,
  dropsClasses: true,
  maxInlineBytes: Infinity
}

/** Whether an instance says what it is through its class, which its fields alone would not. */
const needsItsClass = (part: object): boolean =>
  !isError(part) && classOf(part) === undefined && ("toJSON" in part || "message" in part)

/** Never throws. A value with a part that `hidesFields` goes through `approximate`, which must hide them. */
export const carryThrown = (
  thrown: unknown,
  approximate: (thrown: unknown) => Thrown = toThrown,
  hidesFields: (part: object) => boolean = () => false
): CarriedThrown => {
  try {
    const { bytes } = packValues([thrown], AS_BYTES, "copy", [])
    if (!somePart(thrown, (part) => needsItsClass(part) || hidesFields(part))) return { _tag: "Exact", bytes }
  } catch {
    // It holds a function, say.
  }
  return approximate(thrown)
}

export const rebuildThrown = (carried: CarriedThrown): unknown =>
  carried._tag === "Exact" ? unpack(carried, tagged.read)[0] : decodeThrown(carried)
