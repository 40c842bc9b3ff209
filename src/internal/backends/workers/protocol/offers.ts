import type { Cursor } from "../../../codec/binary/cursor.ts"
import { readValue } from "../../../codec/binary/tagged.ts"
import { OfferHeader as Header } from "./memory.ts"
import type { JobRequest, Labels } from "./messages.ts"

/** Reads the offer at `at` as far as its payload, and leaves the cursor on that. */
export const readOffer = (ref: number, cursor: Cursor, at: number): JobRequest => {
  const { view } = cursor
  cursor.at = at + Header.BYTES
  cursor.end = at + view.getInt32(at + Header.SIZE, true)
  return {
    ref,
    id: view.getFloat64(at + Header.ID, true),
    task: view.getUint16(at + Header.TASK, true),
    level: view.getUint8(at + Header.LEVEL),
    labels: view.getUint8(at + Header.HAS_LABELS) === 0 ? undefined : (readValue(cursor) as Labels)
  }
}
