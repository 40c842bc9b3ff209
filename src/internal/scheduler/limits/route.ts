import * as Exit from "effect/Exit"
import type { JobRecord, StopReason } from "../../model/job.ts"
import type { Router } from "../../model/settings.ts"
import { failure } from "../../model/stopReasons.ts"
import { invalidOption } from "../../options/check.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { Limit, LimitQueue, Verdict } from "./limit.ts"

export interface RouteWorkers {
  readonly size: number
  freeSlots(id: number): number
  isReady(id: number): boolean
  /** Whether it can be given a job right now. */
  isAvailable(id: number): boolean
  /** Takes the next step towards making it available. Returns whether it is. */
  request(id: number): boolean
}

export interface RouteParts {
  readonly queue: LimitQueue
  readonly workers: RouteWorkers
  readonly router: Router | undefined
  /** How many jobs for this worker alone have been fed ahead. */
  fedTo(id: number): number
  /** Ends a job that has no worker to go to. Without a reason, its worker has gone in a shrink. */
  end(job: JobRecord, reason: StopReason | undefined): void
}

/** A job of a broadcast, or one with a key under `routing`, may run on one worker only, and waits for that. */
export class RouteLimit implements Limit {
  private readonly parts: RouteParts
  /** For each worker that a job has been routed to. */
  private readonly lists = new Map<number, WaitList>()

  constructor(parts: RouteParts) {
    this.parts = parts
  }

  isNeededBy({ key, spec }: JobRecord): boolean {
    return spec.workerIds !== undefined || (key !== undefined && this.parts.router !== undefined)
  }

  check(job: JobRecord, ahead: boolean): Verdict {
    const id = this.workerFor(job)
    if (id === undefined) return "go"
    if (typeof id !== "number" || id >= this.parts.workers.size) {
      this.parts.end(job, typeof id === "number" ? undefined : id)
      return "skip"
    }
    // `due` counts the jobs that are fed to a worker only if it has a list.
    this.listOf(id)
    if (ahead ? this.parts.workers.isReady(id) : this.parts.workers.isAvailable(id)) return id
    this.waitFor(id, job)
    return "skip"
  }

  setsAside(job: JobRecord): boolean {
    const { workers } = this.parts
    const id = this.workerFor(job)
    if (typeof id !== "number" || id >= workers.size || workers.freeSlots(id) > 0) return false
    this.waitFor(id, job)
    return true
  }

  room(job: JobRecord | undefined): number {
    const id = job && this.workerFor(job)
    return typeof id === "number" ? this.parts.workers.freeSlots(id) - this.queuedFor(id) : Infinity
  }

  due(): number {
    let due = 0
    for (const [id, { isOpen, size }] of this.lists) {
      due += Math.min(this.queuedFor(id), this.parts.workers.freeSlots(id))
      // The queue has counted one for each open list already.
      if (isOpen && size > 0) due--
    }
    return due
  }

  /** The best job that waits for this worker. */
  firstFor(id: number): JobRecord | undefined {
    return this.lists.get(id)?.first
  }

  /** The worker has a free slot, has become ready or has gone, so its jobs should try again. */
  workerChanged(id: number): void {
    if (this.lists.size > 0 && this.parts.workers.freeSlots(id) > 0) this.lists.get(id)?.open()
  }

  /** Lets every job find its worker afresh. */
  resized(): void {
    for (const list of this.lists.values()) while (list.first !== undefined) this.parts.queue.putBack(list.first)
    this.lists.clear()
  }

  private waitFor(id: number, job: JobRecord): void {
    const list = this.listOf(id)
    this.parts.queue.setAside(job, list)
    if (this.parts.workers.request(id)) list.open()
  }

  private listOf(id: number): WaitList {
    let list = this.lists.get(id)
    if (list === undefined) this.lists.set(id, (list = this.parts.queue.waitList("rank")))
    return list
  }

  private queuedFor(id: number): number {
    return (this.lists.get(id)?.size ?? 0) + this.parts.fedTo(id)
  }

  private workerFor({ index, key, spec }: JobRecord): number | StopReason | undefined {
    if (spec.workerIds !== undefined) return spec.workerIds[index]
    return key === undefined || this.parts.router === undefined
      ? undefined
      : route(this.parts.router, key, this.parts.workers.size)
  }
}

const route = (router: Router, key: string | number, size: number): number | StopReason => {
  try {
    const id = router(key, size)
    if (Number.isInteger(id) && id >= 0 && id < size) return id
    return failure(Exit.die(invalidOption("routing", `a function that returns a worker id from 0 to ${size - 1}`, id)))
  } catch (thrown) {
    return failure(Exit.die(thrown))
  }
}
