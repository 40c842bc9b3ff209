import { availableParallelism } from "node:os"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import type { Backend } from "../../../scheduler/backend.ts"
import { realClock } from "../../../util/clock.ts"
import type { Scheduler } from "../../../scheduler/scheduler.ts"
import type { Slot } from "../../../model/worker.ts"
import type { Attempt, Ticket } from "../../../model/job.ts"
import type { Init } from "../protocol/messages.ts"
import { Feeder } from "./sharedQueue.ts"
import type { Launcher } from "../hosts/host.ts"
import type { Supervision } from "./options.ts"
import { encodePayload, levelOf, type Work } from "./requests.ts"
import { Worker } from "./worker.ts"

const FIRST_BACKOFF_MILLIS = 50
const MAX_BACKOFF_MILLIS = 5000
/** A job that workers keep dying of before it begins, of its size say, is not innocent. */
const MAX_RESENDS = 3

export interface Plan {
  readonly launcher: Launcher
  readonly options: Supervision
  readonly group: TaskGroup.Any
  readonly works: ReadonlyArray<Work>
  /** The start-up data, encoded. */
  readonly data: unknown
}

/** The backend of threads and of processes. */
export class Supervisor implements Backend {
  readonly remote = true
  readonly scheduler: Scheduler
  readonly launcher: Launcher
  readonly options: Supervision
  readonly group: TaskGroup.Any
  readonly feed: Feeder | undefined
  readonly init: Omit<Init, "workerId" | "shared">
  /** Workers that have failed to start, or died unused, since one last took a job. */
  private failures = 0
  private readonly resends = new WeakMap<Ticket, number>()

  constructor(scheduler: Scheduler, { data, group, launcher, options, works }: Plan) {
    this.scheduler = scheduler
    this.launcher = launcher
    this.options = options
    this.group = group
    const names = new Set(works.flatMap(({ payload, success }) => [...payload.names, ...success.names]))
    this.feed = launcher.sharesMemory ? new Feeder(scheduler, [...names], availableParallelism() > 1) : undefined
    this.init = {
      _tag: "Init",
      tasks: group.tasks.map(({ name }) => name),
      data,
      level: levelOf(scheduler.loop.context),
      concurrency: scheduler.settings.concurrency,
      afterJobs: options.afterJobs,
      afterHeapBytes: options.afterHeapBytes
    }
  }

  readonly open = (slot: Slot): Effect.Effect<Worker, WorkerStartFailed, Scope.Scope> => {
    const backoff = Math.min(FIRST_BACKOFF_MILLIS * 2 ** (this.failures - 1), MAX_BACKOFF_MILLIS)
    const launch = Effect.try({
      try: () => new Worker(this, slot),
      catch: (cause) =>
        cause instanceof WorkerStartFailed
          ? cause
          : new WorkerStartFailed({
              reason: "import",
              detail: "Node refused to launch it. Check execArgv and env.",
              cause
            })
    })
    return (this.failures === 0 ? Effect.void : realClock.sleep(Duration.millis(backoff))).pipe(
      Effect.andThen(Effect.acquireRelease(launch, (worker) => worker.shutdown)),
      Effect.flatMap((worker) => worker.ready),
      Effect.tapError(() => Effect.sync(() => this.failures++))
    )
  }

  start(attempt: Attempt, slot: Slot): void {
    const ticket = attempt.ticket
    const unfit = this.feed?.unfit?.ticket === ticket ? this.feed.unfit : undefined
    if (unfit !== undefined) this.feed!.unfit = undefined
    try {
      const fresh: Array<object> = []
      const { marked, payload } = unfit?.encoded ?? { payload: encodePayload(ticket, fresh), marked: fresh }
      // A payload that may be needed again is copied, so that no attempt is sent an emptied buffer.
      const neededAgain = ticket.spec.retry !== undefined || ticket.spec.broadcast !== undefined
      ;(slot.worker as Worker).run(
        attempt,
        payload,
        neededAgain ? marked.filter((each) => !(each instanceof ArrayBuffer)) : marked
      )
    } catch (error) {
      this.scheduler.loop.step(() => this.scheduler.finish(attempt, Exit.fail(error), attempt.startedAt))
    }
  }

  stop(attempt: Attempt, slot: Slot): void {
    ;(slot.worker as Worker).stop(attempt)
  }

  proved(): void {
    this.failures = 0
  }

  diedUnused(): void {
    this.failures++
  }

  mayResend(ticket: Ticket): boolean {
    const resends = (this.resends.get(ticket) ?? 0) + 1
    this.resends.set(ticket, resends)
    return resends <= MAX_RESENDS
  }
}
