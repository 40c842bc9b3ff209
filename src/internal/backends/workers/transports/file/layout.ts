/**
 * The layout of the two files that a pool shares with its child processes. `../../protocol/README.md` has the protocol.
 */
import { JOB_RING_BYTES } from "../../protocol/memory.ts"

/** What a child process knows the files by. */
export const OFFERS_FD = 4
export const DATA_FD = 5

/** An entry in the offers file, as indexes of 32-bit words. Its size divides a page, so no write shows half of one. */
export const Offer = { NUMBER: 0, OFFSET: 1, SIZE: 2, WORDS: 4 } as const
export const OFFER_BYTES: number = 4 * Offer.WORDS

/** A larger result goes in a message of its own, after which the child must be woken. */
export const MAX_RESULT_BYTES: number = 2 << 20
/** A smaller one is quicker in the message `Claimed` than in the child's ring. */
export const MIN_RING_RESULT_BYTES: number = 16 << 10

export const RESULT_RING_BYTES: number = 4 << 20

/** The data file is the ring of jobs, and then a part for each live child. These are offsets in such a part. */
export const Part = {
  /** Written by the child: how many claims it has begun. */
  CLAIMS: 0,
  /** Written by the pool: how far the child's ring of results is read. */
  READ: 4,
  RESULTS: 8
} as const

export const partAt = (part: number): number => JOB_RING_BYTES + part * (Part.RESULTS + RESULT_RING_BYTES)
