import { type Coder, DAMAGED } from "./cursor.ts"
import { readBigInt, readNumber, writeBigInt, writeNumber } from "./numbers.ts"
import { readText, writeText } from "./text.ts"

export const string: Coder = {
  write: (value, cursor) => {
    if (typeof value !== "string") return false
    writeText(value, cursor)
    return true
  },
  read: readText
}

export const number: Coder = {
  write: (value, cursor) => {
    if (typeof value !== "number") return false
    writeNumber(value, cursor)
    return true
  },
  read: readNumber
}

export const bigint: Coder = {
  write: (value, cursor) => {
    if (typeof value !== "bigint") return false
    writeBigInt(value, cursor)
    return true
  },
  read: readBigInt
}

/** Up to this many values, a search is quicker than a map. */
const FEW = 8

/** One of a list of primitives, by its position. */
export const choice = (listed: ReadonlyArray<unknown>): Coder => {
  // The literal 0 takes -0 too, and keeps its sign.
  const values = [...new Set(listed)].flatMap((value) => (value === 0 ? [0, -0] : [value]))
  const positions = new Map<unknown, number>()
  for (const [position, value] of values.entries()) if (!positions.has(value)) positions.set(value, position)
  return {
    write: (value, cursor) => {
      const position = values.length <= FEW ? values.indexOf(value) : (positions.get(value) ?? -1)
      if (position < 0) return false
      cursor.writeCount(Object.is(value, -0) ? position + 1 : position)
      return true
    },
    read: (cursor) => {
      const position = cursor.readCount()
      if (position >= values.length) throw DAMAGED
      return values[position]
    }
  }
}
