/** A ring starts afresh from here on if it can, so that it stays in the processor's cache and touches few pages. */
const WARM_BYTES = 256 << 10
/** Kept free at the end for a mark, and before the oldest entry so that a full ring does not look empty. */
const GAP_BYTES = 4

/** Finds room in a ring for entries of any size, each in one piece. Only the ring's one writer uses it. */
export class RingSpace {
  /** Where the last entry ended. */
  head = 0
  /** The room that `find` last found. */
  start = 0
  end = 0
  private readonly size: number

  constructor(size: number) {
    this.size = size
  }

  /** Whether there is room for `bytes` at least, which leaves alone the entries from `oldest` up to `head`. */
  find(oldest: number, bytes: number): boolean {
    const { head } = this
    const isWrapped = head < oldest
    const startsAfresh =
      !isWrapped && oldest - GAP_BYTES >= bytes && (head + bytes > this.size - GAP_BYTES || this.isCold(oldest))
    this.start = startsAfresh ? 0 : head
    this.end = (isWrapped || startsAfresh ? oldest : this.size) - GAP_BYTES
    return this.end - this.start >= bytes
  }

  /** The front must be much larger than what is in use, or it would be full again before that has been read. */
  private isCold(oldest: number): boolean {
    return oldest >= WARM_BYTES && oldest >= 2 * (this.head - oldest)
  }
}
