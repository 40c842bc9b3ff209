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
/** A smaller result is quicker in the message `Claimed` than in the child's ring. */
export const MIN_RING_RESULT_BYTES: number = 16 << 10

/** Only this many children have a ring of results, since `/dev/shm` has a mere 64 MiB in a container. */
export const RESULT_RINGS = 8
export const RESULT_RING_BYTES: number = 1 << 20

/** The data file begins with a part for each live child. These are offsets in such a part. */
export const Part = {
  /** Written by the child: how many claims it has begun. */
  CLAIMS: 0,
  /** Written by the pool: how far the child's ring of results is read. */
  READ: 4,
  BYTES: 8
} as const

export const partAt = (part: number): number => part * Part.BYTES
/** The ring of jobs follows, past as many parts as a system can have processes, and then come the rings of results. */
export const JOBS_AT: number = partAt(2 ** 22)
export const resultsAt = (part: number): number => JOBS_AT + JOB_RING_BYTES + part * RESULT_RING_BYTES
