import type * as Job from "../api/job.ts"
import type { JobRecord } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import type { Limits } from "./limits/limit.ts"
import { Fifo } from "./queue/fifo.ts"
import type { JobRegistry } from "./registry.ts"

/** How far down the waiting submitters to look for one whose job an idle worker could take. */
const LOOK_AHEAD = 256

export interface AdmissionParts {
  readonly settings: Pick<Settings, "capacity" | "whenFull">
  readonly registry: Pick<JobRegistry, "counts" | "oldest">
  readonly limits: Pick<Limits, "room">
  readonly workers: { readonly room: number }
  /** `due` is how many queued jobs wait only for a worker to start or to take them. */
  readonly dispatcher: { readonly due: number }
}

/** The bound on the queue: says who gets in, who waits for room and who is turned away. The scheduler acts on it. */
export class Admission {
  /** The jobs whose submitters wait for room. */
  readonly waiting: Fifo = new Fifo()
  private readonly parts: AdmissionParts

  constructor(parts: AdmissionParts) {
    this.parts = parts
  }

  decide(job: JobRecord): "accept" | Settings["whenFull"] {
    const { capacity, whenFull } = this.parts.settings
    if (capacity === Infinity) return "accept"
    if (whenFull !== "wait" && job.owner?.waitsForRoom !== true) return this.hasRoomFor(job) ? "accept" : whenFull
    // If a free worker could take it all the same, `next` says so before the step is over.
    return this.parts.registry.counts.queued < capacity && this.waiting.size === 0 ? "accept" : "wait"
  }

  /** The job that `"dropOldest"` gives up for this one, which has just been accepted. It may be that very one. */
  victim(newcomer: JobRecord): JobRecord {
    const { dispatcher, registry } = this.parts
    // The jobs that free workers are about to take are not the ones that fill the queue.
    let spared = Math.min(this.freeSlots(), dispatcher.due - (newcomer.state === "ready" ? 1 : 0))
    let job = registry.oldest!
    for (; job !== newcomer; job = job.newer!) {
      if (job.state === "blocked" || ((job.state === "ready" || job.state === "fed") && spared-- <= 0)) break
    }
    return job
  }

  /** The first waiting job that there is now room for. */
  next(): JobRecord | undefined {
    const passedKeys: Array<Job.Key | undefined> = []
    let job = this.waiting.first
    for (let seen = 0; job !== undefined && seen < LOOK_AHEAD; seen++, job = job.next) {
      if (this.hasRoomFor(job) && !passedKeys.includes(job.key)) return job
      if (this.freeSlots() <= this.parts.dispatcher.due) break
      if (job.key !== undefined) passedKeys.push(job.key)
    }
    return undefined
  }

  /** A job that a free worker is about to take needs no room in the queue, even if that worker is still starting. */
  private hasRoomFor(job: JobRecord): boolean {
    const { dispatcher, limits, registry, settings } = this.parts
    if (registry.counts.queued < settings.capacity) return true
    const free = this.freeSlots()
    const reserved = free === 0 ? 0 : Math.min(free, dispatcher.due)
    return registry.counts.queued - reserved < settings.capacity || (reserved < free && limits.room(job) > 0)
  }

  private freeSlots(): number {
    const { limits, workers } = this.parts
    return workers.room <= 0 ? 0 : Math.max(0, Math.min(workers.room, limits.room(undefined)))
  }
}
