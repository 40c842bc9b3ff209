import type { AnyExit, Attempt, JobRecord } from "../model/job.ts"

/** Follows a pool's jobs. It is called inside the step that makes each change, and must not throw or wait. */
export interface Observer {
  accepted?(job: JobRecord): void
  started?(attempt: Attempt): void
  /** Called when a handler reports progress. This one may be called outside a step, from within a handler on this thread. */
  progressed?(attempt: Attempt, value: unknown): void
  retrying?(attempt: Attempt, failure: AnyExit): void
  /** Called while the job still has its context and its owner. */
  settled?(job: JobRecord): void
  /** Called for a job that has failed or was cancelled, once every observer has heard that it has settled. */
  unsuccessful?(job: JobRecord): void
  /** Called before a job settles here only because its submitter leaves. It carries on in Redis. */
  handedOver?(job: JobRecord): void
  rejected?(job: JobRecord): void
  /** Called when a call with `dedupe` or `id` begins to follow a job. Observers hear of that job, the leader, as they do of any other. */
  followed?(follower: JobRecord): void
  followerSettled?(follower: JobRecord): void
  /** Called when a worker has crashed, was killed or was recycled. */
  workerReplaced?(): void
  /** Whether the observer has work in hand, which closing waits for. */
  readonly isBusy?: boolean
  /** Called when the pool's scope has closed and its jobs are over, so that work must end soon. */
  hurry?(): void
  /** Called when no job or hook is left, before the workers are released. The observer must cancel its timers. */
  releasing?(): void
  closed?(): void
  /** Called once a pool for promises has closed. Its groups and loops have no scope, and may never end. */
  disposed?(): void
}

type Rare = Exclude<keyof Observer, "accepted" | "started" | "settled" | "isBusy">

/** A pool's observers, as one. */
export class Observers {
  /** Some observer follows jobs from the moment that they are accepted. */
  followsQueue = false
  /** Some observer hears of jobs that go well. If none does, those jobs pay nothing for observers. */
  private followsJobs = false
  /** Replaced and never changed, so that an observer can leave while it is being told. */
  private all: ReadonlyArray<Observer> = []

  /** Returns a function that removes it. */
  add(observer: Observer): () => void {
    this.set([...this.all, observer])
    return () => this.set(this.all.filter((other) => other !== observer))
  }

  private set(all: ReadonlyArray<Observer>): void {
    this.all = all
    this.followsQueue = all.some((observer) => observer.accepted !== undefined)
    this.followsJobs = all.some((observer) => observer.started !== undefined || observer.settled !== undefined)
  }

  accepted(job: JobRecord): void {
    if (this.followsQueue) for (let at = 0, all = this.all; at < all.length; at++) all[at]!.accepted?.(job)
  }

  started(attempt: Attempt): void {
    if (this.followsJobs) for (let at = 0, all = this.all; at < all.length; at++) all[at]!.started?.(attempt)
  }

  settled(job: JobRecord): void {
    if (this.followsJobs) for (let at = 0, all = this.all; at < all.length; at++) all[at]!.settled?.(job)
  }

  /** For the events that a job which simply succeeds does not have. */
  tell<Event extends Rare>(event: Event, ...given: Parameters<Required<Observer>[Event]>): void {
    for (const observer of this.all) (observer[event] as ((...all: typeof given) => void) | undefined)?.(...given)
  }

  get isBusy(): boolean {
    for (const observer of this.all) if (observer.isBusy === true) return true
    return false
  }
}
