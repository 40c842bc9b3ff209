import type { Cursor } from "./cursor.ts"
import { readText, writeText } from "./text.ts"

/** In place of a 32-bit integer, says that a float follows. Integers are kept apart so that they are read back unboxed. */
const FLOAT = -0x80000000

export const writeNumber = (value: number, cursor: Cursor): void => {
  if ((value | 0) === value && value !== FLOAT && !Object.is(value, -0)) {
    cursor.view.setInt32(cursor.take(4), value, true)
  } else {
    const at = cursor.take(12)
    cursor.view.setInt32(at, FLOAT, true)
    cursor.view.setFloat64(at + 4, value, true)
  }
}

export const readNumber = (cursor: Cursor): number => {
  const integer = cursor.view.getInt32(cursor.take(4), true)
  return integer === FLOAT ? cursor.view.getFloat64(cursor.take(8), true) : integer
}

const INT64 = 0
const POSITIVE = 1
const NEGATIVE = 2

/** A large one goes as hexadecimal text, which converts in linear time. */
export const writeBigInt = (value: bigint, cursor: Cursor): void => {
  if (BigInt.asIntN(64, value) === value) {
    cursor.writeByte(INT64)
    cursor.view.setBigInt64(cursor.take(8), value, true)
  } else {
    cursor.writeByte(value < 0n ? NEGATIVE : POSITIVE)
    writeText((value < 0n ? -value : value).toString(16), cursor)
  }
}

export const readBigInt = (cursor: Cursor): bigint => {
  const form = cursor.readByte()
  if (form === INT64) return cursor.view.getBigInt64(cursor.take(8), true)
  const magnitude = BigInt(`0x${readText(cursor)}`)
  return form === NEGATIVE ? -magnitude : magnitude
}
