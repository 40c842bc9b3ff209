/**
 * Reads the names of fields. To use a new string as a key, an engine must first look it up among all that it knows, and
 * that costs more than the rest of a field does. Most names come again and again, so the latest are kept.
 */
import type { Cursor } from "./cursor.ts"
import { readText } from "./text.ts"

const SLOTS = 4096
/** The most bytes of a name that is kept, its count included. */
const MAX_BYTES = 32
const WORDS = MAX_BYTES / 4

const names: Array<string> = Array.from({ length: SLOTS }, () => "")
/** The bytes of each name, padded with zeros. An unused slot so has those of the empty name. */
const known = new Int32Array(SLOTS * WORDS)
const words = new Int32Array(WORDS)

/** As `readText`. */
export const readKey = (cursor: Cursor): string => {
  const { at, bytes, view } = cursor
  const count = bytes[at]!
  const size = 1 + (count >> 1)
  if ((count & 1) === 1 || size > MAX_BYTES || at + MAX_BYTES > bytes.length) return readText(cursor)
  const last = (size - 1) >> 2
  let hash = 0
  for (let index = 0; index <= last; index++) {
    const word = view.getInt32(at + 4 * index, true) & (index < last ? -1 : -1 >>> (8 * (-size & 3)))
    words[index] = word
    hash = Math.imul(hash ^ word, 0x9e3779b1)
  }
  const slot = hash >>> 20
  let index = 0
  while (index <= last && known[slot * WORDS + index] === words[index]) index++
  if (index <= last) return remember(slot, readText(cursor))
  cursor.take(size)
  return names[slot]!
}

const remember = (slot: number, name: string): string => {
  known.set(words, slot * WORDS)
  return (names[slot] = name)
}
