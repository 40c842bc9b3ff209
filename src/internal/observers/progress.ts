/**
 * Gives a job's reports to its readers. A reader that is waiting gets each report at once, and one that is busy is kept
 * only the latest. So no reader holds up a handler, and none makes the pool keep more than one report.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import { JobTimeout } from "../api/errors.ts"
import type * as Job from "../api/job.ts"
import { type JobRecord, leaderOf, optionExtrasOf } from "../model/job.ts"
import type { Source } from "../model/source.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Executor } from "../scheduler/executor.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { Observer } from "../scheduler/observer.ts"
import { isInstance } from "../util/isInstance.ts"

interface Report {
  readonly value: unknown
  readonly job: Job.Info
}

interface Reader {
  offer(report: Report): void
}

class JobProgress {
  latest: Report | undefined = undefined
  /** Those of a leader include the readers of its followers. */
  readonly readers: Set<Reader> = new Set()
  /** Those that end with this record. */
  readonly streams: Set<StreamReader> = new Set()
  hook: ProgressHook | undefined = undefined

  publish(report: Report): void {
    this.latest = report
    for (const reader of this.readers) reader.offer(report)
  }

  end(): void {
    this.hook?.end()
    for (const stream of this.streams) stream.end()
  }
}

export const progressOf = (job: JobRecord): JobProgress =>
  (optionExtrasOf(job).progress ??= new JobProgress()) as JobProgress

export const keepsProgress: Observer = {
  progressed: (attempt, value) => progressOf(attempt.job).publish({ value, job: attempt.info })
}

/** One job's `onProgress`, which is called for one report at a time. */
export class ProgressHook implements Reader {
  isBusy = false
  readonly idle: Condition
  private readonly source: JobProgress
  private readonly call: (report: Report, done: () => void) => void
  private next: Report | undefined = undefined

  /** `done` must be called inside a step. */
  constructor(source: JobProgress, loop: Loop, call: (report: Report, done: () => void) => void) {
    this.idle = new Condition(loop)
    this.source = source
    this.call = call
  }

  begin(): void {
    const { latest, readers } = this.source
    readers.add(this)
    if (latest !== undefined) this.offer(latest)
  }

  offer(report: Report): void {
    if (this.isBusy) return void (this.next = report)
    this.isBusy = true
    this.call(report, this.done)
  }

  end(): void {
    this.source.readers.delete(this)
  }

  private readonly done = (): void => {
    const { next } = this
    this.next = undefined
    this.isBusy = false
    if (next === undefined) this.idle.notifyAll()
    else this.offer(next)
  }
}

const hookOf = (job: JobRecord) => (job.extras?.progress as JobProgress | undefined)?.hook

const missedDeadline = ({ exit }: JobRecord): boolean => {
  const error = exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined
  return isInstance(error, JobTimeout) && error.option === "deadline"
}

/** Whether a settled job's caller is to wait for its `onProgress`. After a cancel or a deadline it waits for nothing. */
export const isReporting = (job: JobRecord): boolean =>
  hookOf(job)?.isBusy === true && job.state !== "cancelled" && !missedDeadline(job)

/** Runs `next` once a settled job's `onProgress` has seen the last report. */
export const afterReports = <A, E>(job: JobRecord, next: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  isReporting(job)
    ? Effect.andThen(
        hookOf(job)!.idle.waitUnless(() => !isReporting(job)),
        next
      )
    : next

/** One run of `Job.progress`. */
class StreamReader implements Reader {
  private readonly executor: Pick<Executor, "loop" | "onFibers">
  private next: Report | undefined
  private isOver: boolean
  private resume: (() => void) | undefined = undefined

  constructor(executor: Pick<Executor, "loop" | "onFibers">, latest: Report | undefined, isOver: boolean) {
    this.executor = executor
    this.next = latest
    this.isOver = isOver
  }

  /** A handler on this thread may never yield, so its reader cannot wait for the end of the step. */
  offer(report: Report): void {
    const wake = () => {
      this.next = report
      this.wake()
    }
    if (this.executor.onFibers === true) wake()
    else this.executor.loop.wakeLater({ wake })
  }

  end(): void {
    const wake = () => {
      this.isOver = true
      this.wake()
    }
    this.executor.loop.wakeLater({ wake })
  }

  /** Waits until there is a report, or will be none. */
  readonly ready: Effect.Effect<void> = Effect.callback((resume) => {
    this.resume = () => resume(Effect.void)
    if (this.next !== undefined || this.isOver) this.wake()
  })

  take(): Pull.Pull<readonly [unknown]> {
    const { next } = this
    this.next = undefined
    return next === undefined ? Cause.done() : Effect.succeed([next.value])
  }

  private wake(): void {
    const { resume } = this
    this.resume = undefined
    resume?.()
  }
}

export const progressSource = (
  job: JobRecord,
  executor: Pick<Executor, "loop" | "onFibers" | "awaiting">
): Source<unknown, never> =>
  Effect.gen(function* () {
    const context = yield* Effect.context<never>()
    const source = progressOf(leaderOf(job))
    const { streams } = progressOf(job)
    const open = Effect.sync(() => {
      const reader = new StreamReader(executor, source.latest, job.isSettled)
      source.readers.add(reader)
      streams.add(reader)
      return reader
    })
    const reader = yield* Effect.acquireRelease(open, (it) =>
      Effect.sync(() => source.readers.delete(it) && streams.delete(it))
    )
    const ready = Effect.suspend(() => executor.awaiting(context, [job], reader.ready))
    return Effect.flatMap(ready, () => reader.take())
  })
