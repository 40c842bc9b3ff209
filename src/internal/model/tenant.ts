/**
 * What a job's record knows of its tenant, and of that tenant's turn.
 */
import type { TenantSettings } from "./settings.ts"

/** A tenant that a pool's `tenants` option has been asked about, for as long as the pool remembers it. */
export interface Tenant<Member> extends TenantSettings {
  /** When its last start leaves its longest window. The pool remembers it until then. */
  keepUntil: number
  /** The jobs that count against its `capacity`, if it has one. */
  queued: { add(job: Member): void; delete(job: Member): void } | undefined
}

/** The queued jobs that one tenant has at one priority. */
export interface Lane {
  /** When the next of them goes. */
  readonly next: Turn
  /** The queue's own. */
  line: unknown
}

/** A place in the order in which tenants take turns. `queue/turns.ts` says how they are given out. */
export class Turn {
  readonly time: number
  /** How many turns had been taken when it was given out. Of two at one time, the older goes first. */
  readonly after: number
  /** Orders the first turns of tenants that arrive between two starts. */
  readonly arrival: number
  /** Once a job has taken it, how many have been taken. */
  taken = 0

  constructor(time: number, after: number, arrival: number) {
    this.time = time
    this.after = after
    this.arrival = arrival
  }
}

/** A job that has no turn yet comes first, so that it is given one. */
export const isEarlier = (turn: Turn | undefined, other: Turn | undefined): boolean => {
  if (turn === undefined || other === undefined) return other !== undefined
  if (turn.time !== other.time) return turn.time < other.time
  return turn.after === other.after ? turn.arrival < other.arrival : turn.after < other.after
}
