import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Job from "../api/job.ts"
import { Attempt, type JobRecord } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import * as check from "../options/check.ts"
import { callerOf } from "../model/caller.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Scheduler } from "../scheduler/scheduler.ts"
import { deadlock } from "./control.ts"
import type { CallGroup, Core } from "./spec.ts"
import { untilSettled } from "./waiting.ts"

type GroupCore = Core<Pick<Scheduler, "loop" | "reasons" | "abort" | "awaiting">>

/** Whether several calls share the job. It then counts against the size of its first call's group, but a group ends only its own calls. */
const isShared = (job: JobRecord): boolean => job.extras?.followers !== undefined

/** A member of every group, for the layer for promises: what the end of its scope runs. It may run more than once. */
export const closeMember: unique symbol = Symbol("effect-workpool/close")

export interface GroupMembers {
  readonly awaitAll: Effect.Effect<Array<Job.Outcome>>
  readonly [closeMember]: () => Effect.Effect<void>
}

/** A scoped part of a pool, with a bound of its own, that can be waited for or cancelled as a whole. */
export class Group implements CallGroup {
  readonly size: number | undefined
  closed = false
  failed = false
  private readonly core: GroupCore
  private readonly closing: Condition
  private readonly failFast: boolean
  private readonly unsettled = new Set<JobRecord>()
  /** The jobs from `submit` that `awaitAll` has yet to return. The group takes their failures until then. */
  private readonly kept = new Set<JobRecord>()

  constructor(core: GroupCore, size: unknown, options: unknown) {
    const { failFast } = check.fields("", options ?? {}, ["failFast"])
    this.core = core
    this.closing = new Condition(core.executor.loop)
    this.size = check.optional("size", size, check.positiveInteger)
    this.failFast = check.optional("failFast", failFast, check.boolean) ?? false
  }

  get members(): GroupMembers {
    return { awaitAll: this.awaitAll, [closeMember]: () => this.close }
  }

  get awaitClose(): Effect.Effect<void> {
    return this.closing.waitUnless(() => this.closed)
  }

  joined(job: JobRecord): void {
    if (isShared(job)) return
    this.unsettled.add(job)
    if (job.owner?.waiter !== undefined) return
    this.kept.add(job)
    this.core.unclaimed.take(job)
  }

  settled(job: JobRecord): void {
    if (isShared(job)) return
    this.unsettled.delete(job)
    if (job.state === "rejected") this.kept.delete(job)
    if (this.kept.has(job)) this.core.unclaimed.countUnread(job, 1)
    if (job.state !== "failed" || !this.failFast || this.failed) return
    this.failed = true
    this.cancelAll()
  }

  private readonly awaitAll: Effect.Effect<Array<Job.Outcome>> = Effect.withFiber((fiber) => {
    // Jobs that are submitted meanwhile, by the group's own jobs say, are waited for too.
    const pending = [...this.unsettled].filter((job) => this.kept.has(job) && job.state !== "waitingForRoom")
    if (pending.length > 0) {
      return Effect.andThen(
        this.core.executor.awaiting(fiber.context, pending, this.allSettled(pending)),
        this.awaitAll
      )
    }
    const settled = [...this.kept].filter((job) => job.isSettled)
    for (const job of settled) {
      this.kept.delete(job)
      this.core.unclaimed.countUnread(job, -1)
    }
    return Effect.succeed(settled.map(outcomeOf))
  })

  readonly close: Effect.Effect<void> = Effect.withFiber((fiber) => {
    const { executor, unclaimed } = this.core
    executor.loop.step(() => {
      this.closed = true
      this.closing.notifyAll()
      this.cancelAll()
    })
    const caller = callerOf(executor, fiber.context)
    const isOwnJob = caller instanceof Attempt && caller.job.spec.group === this
    const forget = Effect.sync(() => {
      executor.loop.step(() => this.kept.forEach((job) => unclaimed.decline(job)))
      this.kept.clear()
    })
    return Effect.ensuring(isOwnJob ? deadlock("Scope.close", caller) : this.allSettled([...this.unsettled]), forget)
  })

  private allSettled(jobs: ReadonlyArray<JobRecord>): Effect.Effect<void> {
    return Effect.forEach(jobs, (job) => untilSettled(job, this.core.executor.loop), { discard: true })
  }

  private cancelAll(): void {
    const { executor } = this.core
    for (const job of Array.from(this.unsettled)) executor.abort(job, executor.reasons.cancelled)
  }
}

export const openGroup = (core: GroupCore, size: unknown, options: unknown): Effect.Effect<Group, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new Group(core, size, options)),
    (group) => group.close
  )
