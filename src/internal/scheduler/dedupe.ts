/**
 * Calls with one `dedupe` string, or one `id`, share one job, their leader. Each call keeps a record of its own, a follower, so that
 * `run`, `submit`, batches and groups treat it as they do any job. Only the leader is queued, counted and run.
 */
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { isWithin } from "../model/caller.ts"
import {
  Attempt,
  JobRecord,
  onSettled,
  type Owner,
  type StopReason,
  OptionExtras,
  optionExtrasOf,
  ownIdOf
} from "../model/job.ts"
import { toMicros } from "../model/outcome.ts"
import { type FinalState, to } from "../model/state.ts"
import { failure } from "../model/stopReasons.ts"
import { invalidOption } from "../options/check.ts"
import { quote } from "../util/text.ts"
import type { Finished, Ids } from "./ids.ts"
import { deadlock, type Lending } from "./lending/lending.ts"
import type { LimitQueue, Lock } from "./limits/limit.ts"
import type { JobRegistry } from "./registry.ts"

type End = (job: JobRecord, reason: StopReason) => void

export interface DedupeParts {
  readonly registry: Pick<JobRegistry, "follow" | "settleFollower" | "reject" | "observers">
  readonly ids: Ids
  readonly queue: Pick<LimitQueue, "putBack">
  readonly lending: () => Pick<Lending, "callerOf" | "waitFor">
  readonly submissions: () => { consider(job: JobRecord): void; admit(job: JobRecord): unknown }
  readonly cancel: End
}

/** The owner of a leader, which passes what happens to it on to its followers. */
class Shared implements Owner {
  readonly waitsForRoom: boolean
  readonly leader: JobRecord
  readonly followers = new Set<JobRecord>()
  /** Ends the wait of each follower that a job of this pool waits for. */
  waits: Map<JobRecord, () => void> | undefined = undefined
  isCancelled = false
  private readonly settled: (shared: Shared) => void

  /** The leader takes over the payload and the options of the first call. Hooks stay with the followers. */
  constructor(first: JobRecord, settled: (shared: Shared) => void) {
    const { context, extras, index, input, key, name, owner, priority, spec } = first
    const own = spec.hooks === undefined ? spec : { ...spec, hooks: undefined }
    this.leader = Object.assign(new JobRecord(own, context, input, index, this), { extras, key, name, priority })
    optionExtrasOf(this.leader).followers = this.followers
    this.waitsForRoom = owner?.waitsForRoom === true
    this.settled = settled
  }

  /** Whether the leader is on its way to a cancellation, which a new call has not asked for. */
  get isStopping(): boolean {
    return this.isCancelled || (this.leader.state === "running" && this.leader.attempt!.stop?.state === "cancelled")
  }

  accepted(): void {
    const waiting = Array.from(this.followers)
    for (const follower of waiting) this.mirror(follower)
    for (const follower of waiting) follower.owner?.accepted?.(follower)
  }

  started(): void {
    for (const follower of Array.from(this.followers)) follower.owner?.started?.()
  }

  [onSettled](): void {
    this.settled(this)
  }

  mirror(follower: JobRecord): void {
    const { id, name, state } = this.leader
    follower.id = id
    follower.name = name
    const mirrored = state === "new" || state === "waitingForRoom" ? "waitingForRoom" : "following"
    if (!follower.isSettled && follower.state !== mirrored) follower.move(to[mirrored])
  }
}

/** As a lock, it keeps a job from starting until a cancelled one with its string has really stopped. */
export class Dedupe implements Lock {
  private readonly parts: DedupeParts
  /** The unsettled jobs of each string, oldest first. All but the last are stopping. */
  private readonly jobs = new Map<string, Array<Shared>>()
  private readonly list = { remove: (job: JobRecord) => void (job.list = undefined), reorder: () => {} }

  constructor(parts: DedupeParts) {
    this.parts = parts
  }

  /** Makes a call's record the follower of the job that has its string, or of a new one. */
  submit(call: JobRecord, dedupe: string): void {
    const all = this.jobs.get(dedupe) ?? []
    const refusal = all.map(({ leader }) => refusalToJoin(call, leader, dedupe)).find(Boolean)
    if (refusal !== undefined) return this.parts.registry.reject(call, Exit.die(refusal), true)
    const joined = all.at(-1)?.isStopping === false ? all.at(-1) : undefined
    const shared = joined ?? new Shared(call, this.settled)
    if (joined === undefined) this.jobs.set(dedupe, [...all, shared])
    this.follow(call, shared)
  }

  /** As `submit`, for an id. That stays taken while its job stops and after it has ended, and only its first call has hooks. */
  submitOnce(call: JobRecord, id: string): void {
    const { ids, registry } = this.parts
    const [leader, finished] = [ids.unsettled.get(id), ids.finished(id)]
    if (leader === undefined && finished === undefined) {
      const shared = new Shared(call, this.settled)
      ids.unsettled.set(id, shared.leader)
      return this.follow(call, shared)
    }
    const refusal = refusalToRepeat(call, leader, leader?.spec.task ?? finished!.task!)
    if (refusal !== undefined) return registry.reject(call, Exit.die(refusal), true)
    const { hooks } = call.spec
    if (hooks !== undefined) Object.assign(call, { spec: { ...call.spec, hooks: { onProgress: hooks.onProgress } } })
    if (leader === undefined) this.repeat(call, finished!)
    else this.follow(call, leader.owner as Shared)
  }

  /** Forgets a follower that repeats an id, and gives its leader. */
  dropRepeat(follower: JobRecord): JobRecord | undefined {
    const shared = follower.state === "following" ? sharedOf(follower) : undefined
    if (shared === undefined || shared.followers.values().next().value === follower) return undefined
    shared.followers.delete(follower)
    return shared.leader
  }

  /** Ends a call as the finished job with its id did. */
  private repeat(call: JobRecord, { outcome, report, state }: Finished): void {
    const { registry } = this.parts
    const { attempts, exit, key, name, queuedFor, ranFor, workerId = 0 } = outcome
    const attempt = attempts === 0 ? undefined : new Attempt(call, attempts, workerId, 0)
    if (attempt !== undefined) Object.assign(attempt, { isRunning: false, runTime: Duration.toMillis(ranFor) })
    Object.assign(call, { attempt, key, name, waitMicros: toMicros(Duration.toMillis(queuedFor)) })
    call.move(to.following)
    registry.follow(call)
    if (report !== undefined) registry.observers.tell("progressed", attempt!, report.value)
    registry.settleFollower(call, exit, state)
  }

  private follow(call: JobRecord, shared: Shared): void {
    const { followers, leader } = shared
    call.extras = Object.assign(new OptionExtras(), { leader, id: leader.extras!.id })
    call.dropInput()
    followers.add(call)
    shared.mirror(call)
    this.parts.registry.follow(call)
    if (followers.size === 1) this.parts.submissions().consider(leader)
    const caller = this.parts.lending().callerOf(call.spec.executor, call.context)
    // As for a job's own submissions, the room may never come while that job waits.
    if (caller !== undefined && leader.state === "waitingForRoom") this.parts.submissions().admit(leader)
    if (call.isSettled) return
    shared.mirror(call)
    if (caller !== undefined) this.lendTo(shared, call, caller)
  }

  /** Called when a call gives up. The last to do so, or with an id any, has the job ended, and stays until it has stopped. */
  unfollow(follower: JobRecord, reason: StopReason, end: End): void {
    const shared = sharedOf(follower)
    if (shared === undefined) return
    const endsForAll = follower.state === "following" && ownIdOf(follower) !== undefined && reason.state === "cancelled"
    if (shared.followers.size === 1 || endsForAll) return this.end(shared, reason, end)
    shared.followers.delete(follower)
    shared.waits?.get(follower)?.()
    shared.waits?.delete(follower)
    optionExtrasOf(follower).leader = undefined
    this.parts.registry.settleFollower(follower, reason.exit, reason.state)
  }

  /** `Job.cancel` ends the job for all. A caller that waits for it only leaves. */
  cancel(follower: JobRecord, reason: StopReason): void {
    const shared = sharedOf(follower)
    const isHandle = follower.state === "following" && follower.owner?.waiter === undefined
    if (shared !== undefined && isHandle) this.end(shared, reason, this.parts.cancel)
    else this.unfollow(follower, reason, this.parts.cancel)
  }

  isNeededBy(job: JobRecord): boolean {
    return job.extras?.dedupe !== undefined
  }

  keeps(job: JobRecord): boolean {
    if (this.room(job) > 0) return false
    job.list = this.list
    return true
  }

  leave(job: JobRecord): void {
    const dedupe = stringOf(job)
    if (dedupe === undefined) return
    const others = this.jobs.get(dedupe)!.filter(({ leader }) => leader !== job)
    if (others.length === 0) return void this.jobs.delete(dedupe)
    this.jobs.set(dedupe, others)
    if (others[0]!.leader.list === this.list) this.parts.queue.putBack(others[0]!.leader)
  }

  room(job: JobRecord): number {
    const dedupe = stringOf(job)
    return dedupe === undefined || this.jobs.get(dedupe)![0]!.leader === job ? Infinity : 0
  }

  private end(shared: Shared, reason: StopReason, end: End): void {
    shared.isCancelled = true
    end(shared.leader, reason)
  }

  private lendTo(shared: Shared, follower: JobRecord, caller: Attempt): void {
    const { context, owner } = follower
    if (owner?.waiter === undefined) return
    const endless = () => this.unfollow(follower, failure(deadlock()), this.parts.cancel)
    const endWait = this.parts.lending().waitFor(caller, owner.waiter, shared.leader, context, endless)
    if (!follower.isSettled) (shared.waits ??= new Map()).set(follower, endWait)
  }

  private readonly settled = ({ followers, leader }: Shared): void => {
    const { attempt, exit, key, state, waitMicros } = leader
    if (ownIdOf(leader) !== undefined) this.parts.ids.settled(leader)
    for (const follower of followers) {
      Object.assign(follower, { attempt, id: leader.id, key, waitMicros })
      this.parts.registry.settleFollower(follower, exit, state as FinalState | "rejected")
    }
    followers.clear()
  }
}

const stringOf = ({ extras }: JobRecord) => (extras?.followers === undefined ? undefined : extras.dedupe)

/** Nothing if the leader has settled, and the follower is about to. */
const sharedOf = (follower: JobRecord) => follower.extras!.leader!.owner as Shared | undefined

const refusalToJoin = (call: JobRecord, leader: JobRecord, dedupe: string): Error | undefined => {
  if (isWithin(leader, call.context)) {
    return invalidOption("dedupe", "a string other than that of this job, or of one that waits for it", dedupe)
  }
  const { task } = leader.spec
  if (call.spec.task === task) return undefined
  return invalidOption("dedupe", `a string that no job of another task has, as one of ${quote(task!)} does`, dedupe)
}

const refusalToRepeat = (call: JobRecord, leader: JobRecord | undefined, task: string): Error | undefined => {
  if (call.spec.task !== task)
    return invalidOption("id", `one that no job of another task has, as one of ${quote(task)} does`, call.publicId)
  const waitsForItself = leader !== undefined && call.owner?.waiter !== undefined && isWithin(leader, call.context)
  if (!waitsForItself) return undefined
  return invalidOption("id", "one other than that of this job, or of one that waits for it", call.publicId)
}
