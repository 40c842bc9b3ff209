/**
 * The one form in which a message carries values: the bytes that a ring or a file would hold, and their attachments.
 */
import { Attachments, type Handover, type Marked, type Route } from "./attachments.ts"
import { type Coder, Cursor, FULL, SAFE_DEPTH, UNSUPPORTED } from "./cursor.ts"
import { Refusal } from "./refusal.ts"
import { tagged } from "./tagged.ts"

export interface Packed {
  /** Few bytes are Latin-1 text, which is the quickest thing to post. */
  readonly bytes: Uint8Array | string
  /** The bytes follow the layout of a schema. If not, they are its encoded values, with tags. */
  readonly isLaidOut?: boolean
  readonly attached?: Array<object> | undefined
  /** As in `Attachments`. */
  readonly copiedBytes?: number
}

/** The key of what is to be transferred with the values. It is a symbol, so that no message carries those lists. */
const sent = Symbol("sent")

/** Nothing, unless these values have just been packed and have attachments. */
export const transfersOf = (packed: Packed): Pick<Attachments, "moved" | "copies"> | undefined =>
  (packed as Packed & { readonly [sent]?: Attachments })[sent]

/** A reader has the stack for this many levels, on any thread. */
const MAX_DEPTH = 2400
const MAX_TEXT_BYTES = 16 << 10
const MAX_INLINE_ARRAY_BYTES = 1 << 10
const MIN_SCRATCH_BYTES = 64 << 10
/** A larger scratch buffer is not kept for the next message. */
const MAX_SCRATCH_BYTES = 4 << 20
const MAX_BYTES = 2 ** 32 - 1

const cursorOf = (bytes: number): Cursor => new Cursor(new ArrayBuffer(bytes), 0, bytes)

/** The system gives a page memory only once it is written, so to ask for too much costs less than to start again. */
const roomAfter = (needed: number): number => Math.min(Math.max(2 * needed, Math.min(8 * needed, 64 << 20)), MAX_BYTES)

/** Absent while it is in use, as a user's getter or transformation may send a message of its own. */
let scratch: Cursor | undefined

const takeScratch = (): Cursor => {
  const cursor = scratch ?? cursorOf(MIN_SCRATCH_BYTES)
  scratch = undefined
  cursor.end = cursor.bytes.length
  return cursor
}

const returnScratch = (cursor: Cursor): void => {
  cursor.abandon(0, undefined)
  cursor.attachments = cursor.attached = undefined
  if (cursor.bytes.length <= MAX_SCRATCH_BYTES) scratch = cursor
}

const takeBytes = ({ at, buffer, bytes }: Cursor, { inSharedMemory }: Route): Packed["bytes"] => {
  if (at <= MAX_TEXT_BYTES) return buffer?.toString("latin1", 0, at) ?? bytes.slice(0, at)
  if (inSharedMemory !== true) return bytes.slice(0, at)
  const shared = new Uint8Array(new SharedArrayBuffer(at))
  shared.set(bytes.subarray(0, at))
  return shared
}

/** Gives nothing if a value does not fit the coder's schema. Throws `Refusal`. */
const packWith = (
  coder: Coder,
  isLaidOut: boolean,
  values: ReadonlyArray<unknown>,
  makeAttachments: () => Attachments
): Packed | undefined => {
  for (let cursor = takeScratch(); ;) {
    const attachments = (cursor.attachments = makeAttachments())
    cursor.maxArrayBytes = attachments.route.maxInlineBytes ?? MAX_INLINE_ARRAY_BYTES
    cursor.maxDepth = isLaidOut ? SAFE_DEPTH : MAX_DEPTH
    const written = cursor
    try {
      for (const value of values) {
        if (!coder.write(value, cursor)) return undefined
        cursor.finish()
      }
      const { copiedBytes, moved, route, values: attached } = attachments
      const bytes = takeBytes(cursor, route)
      if (attached.length === 0 && moved.length === 0) return { bytes, isLaidOut }
      return { bytes, isLaidOut, attached, copiedBytes, [sent]: attachments } as Packed
    } catch (thrown) {
      if (thrown === UNSUPPORTED) throw new Refusal(() => `it cannot be sent, as it is over ${MAX_DEPTH} levels deep`)
      if (thrown !== FULL) throw Refusal.from(thrown)
      if (cursor.at > MAX_BYTES) throw new Refusal(() => "it cannot be sent, as it takes more than 4 GiB")
      cursor = cursorOf(roomAfter(cursor.at))
    } finally {
      returnScratch(written)
    }
  }
}

/** Packs values that have no schema, or that their schema has encoded. Throws `Refusal`. */
export const packValues = (values: ReadonlyArray<unknown>, route: Route, handover: Handover, marked: Marked): Packed =>
  packWith(tagged, false, values, () => new Attachments(route, handover, marked))!

/** Gives nothing unless every value fits the layout. `packValues` then has the verdict. */
export const packLaidOut = (
  coder: Coder,
  values: ReadonlyArray<unknown>,
  route: Route,
  handover: Handover
): Packed | undefined => {
  try {
    return packWith(coder, true, values, () => new Attachments(route, handover, []))
  } catch {
    return undefined
  }
}

/** Calls `read` for each value. */
export const unpack = ({ attached, bytes }: Packed, read: (cursor: Cursor) => unknown): Array<unknown> => {
  const isText = typeof bytes === "string"
  const cursor = isText ? takeScratch() : new Cursor(bytes.buffer, bytes.byteOffset, bytes.length)
  if (isText) cursor.end = cursor.buffer!.write(bytes, "latin1")
  cursor.attached = attached
  cursor.maxDepth = MAX_DEPTH
  const values: Array<unknown> = []
  try {
    while (cursor.at < cursor.end) {
      values.push(read(cursor))
      cursor.finish()
    }
    return values
  } finally {
    if (isText) returnScratch(cursor)
  }
}
