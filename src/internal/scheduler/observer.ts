import type { AnyExit, Attempt, JobRecord } from "../model/job.ts"

/** Follows a pool's jobs. It is called inside the step that makes each change, and must not throw or wait. */
export interface Observer {
  accepted?(job: JobRecord): void
  started?(attempt: Attempt): void
  retrying?(attempt: Attempt, failure: AnyExit): void
  /** The job still has its context and its owner. */
  settled?(job: JobRecord): void
  rejected?(job: JobRecord): void
  /** A worker crashed, was killed or was recycled. */
  workerReplaced?(): void
  /** It has work in hand, which closing waits for. */
  readonly isBusy?: boolean
  /** The pool's scope has closed and its jobs are over, so that work must end soon. */
  hurry?(): void
  /** No job or hook is left, and the workers are about to be released. It must cancel its timers. */
  releasing?(): void
  closed?(): void
}

/** A pool's observers, as one. The newest hears first. */
export class Observers implements Required<Observer> {
  /** Some observer follows jobs from the moment that they are accepted. */
  followsQueue = false
  /** Replaced and never changed, so that an observer can leave while it is being told. */
  private all: ReadonlyArray<Observer> = []

  /** Returns a function that removes it. */
  add(observer: Observer): () => void {
    this.set([observer, ...this.all])
    return () => this.set(this.all.filter((other) => other !== observer))
  }

  private set(all: ReadonlyArray<Observer>): void {
    this.all = all
    this.followsQueue = all.some((observer) => observer.accepted !== undefined)
  }

  accepted(job: JobRecord): void {
    if (this.followsQueue) for (const observer of this.all) observer.accepted?.(job)
  }

  started(attempt: Attempt): void {
    for (const observer of this.all) observer.started?.(attempt)
  }

  retrying(attempt: Attempt, failure: AnyExit): void {
    for (const observer of this.all) observer.retrying?.(attempt, failure)
  }

  settled(job: JobRecord): void {
    for (const observer of this.all) observer.settled?.(job)
  }

  rejected(job: JobRecord): void {
    for (const observer of this.all) observer.rejected?.(job)
  }

  workerReplaced(): void {
    for (const observer of this.all) observer.workerReplaced?.()
  }

  get isBusy(): boolean {
    return this.all.some((observer) => observer.isBusy)
  }

  hurry(): void {
    for (const observer of this.all) observer.hurry?.()
  }

  releasing(): void {
    for (const observer of this.all) observer.releasing?.()
  }

  closed(): void {
    for (const observer of this.all) observer.closed?.()
  }
}
