/**
 * Strings, as Latin-1 where that will do and otherwise as UTF-16. Those are the forms that engines keep strings in, so
 * a long one is a plain copy, in any script. UTF-8 would have to be converted, and would lose lone surrogates.
 *
 * The count before the characters is twice their number, plus one for UTF-16.
 */
import type { Cursor } from "./cursor.ts"

/** Up to these lengths, a loop is quicker than a call into native code. */
const SHORT_WRITE = 32
const SHORT_READ = 24
/** How many characters are passed to one call, where there is no `Buffer`. */
const CHUNK = 4096

/** V8 answers at once for a string that it keeps as Latin-1. */
const BEYOND_LATIN1 = /[\u0100-\uffff]/

const { fromCharCode } = String

export const writeText = (text: string, cursor: Cursor): void => {
  const start = cursor.at
  cursor.writeCount(2 * text.length)
  if (writeLatin1(text, cursor)) return
  cursor.at = start
  cursor.writeCount(2 * text.length + 1)
  writeUtf16(text, cursor)
}

const writeLatin1 = (text: string, cursor: Cursor): boolean => {
  const { length } = text
  const at = cursor.take(length)
  if (length > SHORT_WRITE && cursor.buffer !== undefined) {
    if (BEYOND_LATIN1.test(text)) return false
    cursor.buffer.write(text, at, length, "latin1")
    return true
  }
  const { bytes } = cursor
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index)
    if (code > 0xff) return false
    bytes[at + index] = code
  }
  return true
}

const writeUtf16 = (text: string, cursor: Cursor): void => {
  const { length } = text
  const { buffer, view } = cursor
  const at = cursor.take(2 * length)
  if (length > SHORT_WRITE && buffer !== undefined) buffer.write(text, at, 2 * length, "utf16le")
  else for (let index = 0; index < length; index++) view.setUint16(at + 2 * index, text.charCodeAt(index), true)
}

export const readText = (cursor: Cursor): string => {
  const count = cursor.readCount()
  const length = count >>> 1
  const wide = (count & 1) === 1
  const at = cursor.take(wide ? 2 * length : length)
  if (length <= SHORT_READ) return fromCodes(cursor, at, wide, (codeLists[length] ??= zeros(length)))
  return cursor.buffer?.toString(wide ? "utf16le" : "latin1", at, cursor.at) ?? inChunks(cursor, at, wide, length)
}

/** A list for each short length, so that one call makes a flat string, and nothing else is allocated. */
const codeLists: Array<Array<number> | undefined> = Array.from({ length: SHORT_READ + 1 })

const zeros = (length: number): Array<number> => Array.from({ length }, () => 0)

const fromCodes = ({ bytes, view }: Cursor, at: number, wide: boolean, codes: Array<number>): string => {
  if (wide) for (let index = 0; index < codes.length; index++) codes[index] = view.getUint16(at + 2 * index, true)
  else for (let index = 0; index < codes.length; index++) codes[index] = bytes[at + index]!
  return fromCharCode(...codes)
}

const chunk: Array<number> = []

const inChunks = (cursor: Cursor, at: number, wide: boolean, length: number): string => {
  let text = ""
  while (text.length < length) {
    chunk.length = Math.min(CHUNK, length - text.length)
    text += fromCodes(cursor, at + (wide ? 2 : 1) * text.length, wide, chunk)
  }
  return text
}
