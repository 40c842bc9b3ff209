/** Small enough to be allocated in the young generation's ordinary pages. */
const SLOTS = 8192
/** Half a byte of garbage for each byte. With more, buffers that are still in use survive twice and are promoted. */
const BYTES_PER_ARRAY = 16 * SLOTS
/** Past this, one message is enough to start a full collection whatever is done. */
const MAX_BYTES = 16 << 20

const sink: Array<unknown> = [undefined]

/**
 * Makes short-lived garbage in proportion to the binary data that has just been received.
 *
 * A received buffer is outside the JavaScript heap, so it brings no minor collection nearer, and every 64 MB of
 * dead ones cost a full collection of a heap that has all of Effect in it. With this, minor collections come
 * first and free them. It does not pay on the main thread, whose young generation is too large to fill.
 */
export const hastenCollection = (bytes: number): void => {
  if (bytes > MAX_BYTES) return
  // oxlint-disable-next-line unicorn/no-new-array
  for (let left = bytes; left >= BYTES_PER_ARRAY; left -= BYTES_PER_ARRAY) sink[0] = new Array(SLOTS)
  sink[0] = undefined
}
