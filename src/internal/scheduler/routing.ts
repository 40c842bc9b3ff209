import * as Exit from "effect/Exit"
import type { JobRecord, StopReason } from "../model/job.ts"
import type { Router } from "../model/settings.ts"
import { failure, type StopReasons } from "../model/stopReasons.ts"
import { invalidOption } from "../options/check.ts"
import type { JobQueue } from "./queue/jobQueue.ts"
import type { WaitList } from "./queue/waitList.ts"
import type { Workers } from "./workers.ts"

export interface RoutingParts {
  readonly queue: Pick<JobQueue, "waitList" | "setAside" | "putBack">
  readonly workers: Pick<Workers, "size" | "freeSlots" | "request">
  readonly router: Router | undefined
  readonly reasons: Pick<StopReasons, "cancelled">
}

interface HandsOut {
  /** How many jobs for this worker have left the queue, and have yet to start. */
  handedOut(workerId: number): number
}

/** A job of a broadcast, or one with a key under `routing`, may run on one worker only, and waits for that. */
export class Routing {
  private readonly parts: RoutingParts
  /** For each worker that a job has been routed to. */
  private readonly lists = new Map<number, WaitList>()

  constructor(parts: RoutingParts) {
    this.parts = parts
  }

  /** The one worker that may run a job, or why it can have none. Nothing if any worker will do. */
  workerFor({ index, key, spec }: JobRecord): number | StopReason | undefined {
    const { reasons, router, workers } = this.parts
    const id = spec.workerIds?.[index] ?? (key === undefined ? key : router && route(router, key, workers.size))
    if (typeof id !== "number") return id
    // The worker of a broadcast's job has gone in a shrink.
    if (id >= workers.size) return reasons.cancelled
    this.listOf(id)
    return id
  }

  /** Sets a job aside until its worker can take it, so that the next may try. */
  waitFor(id: number, job: JobRecord): true {
    const list = this.listOf(id)
    this.parts.queue.setAside(job, list)
    if (this.parts.workers.request(id)) list.open()
    return true
  }

  /** How many new jobs like this one their worker could start now. */
  room(job: JobRecord, dispatcher: HandsOut): number {
    const id = this.workerFor(job)
    if (typeof id !== "number") return Infinity
    return this.parts.workers.freeSlots(id) - this.listOf(id).size - dispatcher.handedOut(id)
  }

  /** How many routed jobs wait only for their worker to start or to take them, besides those that the queue counts. */
  due(dispatcher: HandsOut): number {
    let due = 0
    for (const [id, { isOpen, size }] of this.lists) {
      due += Math.min(size + dispatcher.handedOut(id), this.parts.workers.freeSlots(id))
      if (isOpen && size > 0) due--
    }
    return due
  }

  /** The best job that waits for this worker. */
  firstFor(id: number): JobRecord | undefined {
    return this.lists.get(id)?.first
  }

  /** Called when a worker has a free slot, becomes ready or exits, so that its jobs try again. */
  workerChanged(id: number): void {
    if (this.lists.size > 0 && this.parts.workers.freeSlots(id) > 0) this.lists.get(id)?.open()
  }

  /** Lets every job find its worker afresh. */
  resized(): void {
    for (const list of this.lists.values()) while (list.first !== undefined) this.parts.queue.putBack(list.first)
    this.lists.clear()
  }

  private listOf(id: number): WaitList {
    let list = this.lists.get(id)
    if (list === undefined) this.lists.set(id, (list = this.parts.queue.waitList("rank")))
    return list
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
