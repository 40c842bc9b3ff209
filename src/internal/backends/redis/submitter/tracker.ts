import * as Effect from "effect/Effect"
import type { BackendError } from "../../../api/errors.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import type { JobRecord } from "../../../model/job.ts"
import type { Hear } from "../store/events.ts"
import { stopReason } from "./jobData.ts"
import { MAX_BATCH_BYTES, type Outbox, type Request } from "./outbox.ts"
import type { RemoteJob } from "./remoteJob.ts"
import type { Ending, JobStatus, Store } from "../store/store.ts"

/** How many jobs one periodic check looks at, unless it finds that events were missed. */
const PAGE = 1000

const none: ReadonlyArray<RemoteJob> = []

/** Keeps a submitter's unsettled jobs up to date: by events, and by a periodic check for those that it missed. */
export class Tracker {
  private readonly loop: Loop
  private readonly store: Store
  private readonly outbox: Outbox
  /** Several, where one id was submitted more than once. */
  private readonly byId = new Map<string, ReadonlyArray<RemoteJob>>()
  private readonly byRecord = new Map<JobRecord, RemoteJob>()
  /** What the periodic checks have yet to look at in this round, last first. */
  private unchecked: Array<RemoteJob> = []

  constructor(loop: Loop, store: Store, outbox: Outbox) {
    this.loop = loop
    this.store = store
    this.outbox = outbox
  }

  add(remote: RemoteJob): void {
    this.byId.set(remote.id, [...(this.byId.get(remote.id) ?? none), remote])
    this.byRecord.set(remote.job, remote)
  }

  /** A time of submission that no other with this id has here, as that is how a duplicate is told from the first. */
  timestampFor(id: string): number {
    return Math.max(this.store.now(), (this.byId.get(id)?.at(-1)?.timestamp ?? 0) + 1)
  }

  remove(remote: RemoteJob): void {
    const others = (this.byId.get(remote.id) ?? none).filter((other) => other !== remote)
    if (others.length === 0) this.byId.delete(remote.id)
    else this.byId.set(remote.id, others)
    this.byRecord.delete(remote.job)
  }

  get(job: JobRecord): RemoteJob | undefined {
    return this.byRecord.get(job)
  }

  all(): Array<RemoteJob> {
    return Array.from(this.byRecord.values())
  }

  readonly hear: Hear = (event, id, value) => {
    for (const remote of this.byId.get(id) ?? none) {
      if (remote.job.isSettled) continue
      if (event === "active") remote.taken()
      else if (event === "completed" || event === "failed") this.finished(remote, value)
      else if (event === "workpool.progress") remote.reported(value)
      else if (event === "waiting") remote.queued()
      else if (event === "workpool.unstarted") remote.unstarted(Number(value))
      else if (event === "progress") remote.progressed(value)
      else if (event === "delayed" || event === "stalled") this.end(remote)
      else if (event === "removed" && remote.stored) this.look(remote)
    }
  }

  /** The event of a job's last progress may have been missed, and only a look is sure to bring that. */
  private finished(remote: RemoteJob, text: string): void {
    if (!remote.job.spec.hasProgress) return remote.finished(text)
    remote.finalReport = text
    this.look(remote)
  }

  look(remote: RemoteJob): void {
    this.outbox.post(this.looking, remote, remote.id.length)
  }

  /** Sends the ending that was asked for, if one was. */
  end(remote: RemoteJob): void {
    if (remote.ending === undefined || remote.job.isSettled) return
    const { reach, stop } = remote.ending
    const failedReason = stopReason(remote.job, stop, this.loop.now())
    const { id, timestamp } = remote
    this.outbox.post(this.ending, { remote, id, failedReason, reach, timestamp }, id.length)
  }

  /** The periodic check. */
  readonly check: Effect.Effect<void, BackendError> = Effect.suspend(() => {
    // A round begins with the jobs of one period ago: most that are newer settle by their events.
    const page = this.nextPage()
    if (this.unchecked.length === 0) this.unchecked = this.all().reverse()
    if (page.length === 0) return Effect.void
    const looked = this.outbox.request(() => this.looking.send(page))
    return Effect.flatMap(looked, (statuses) => {
      const missed = page.some(({ job }, at) => !job.isSettled && /finished|gone/.test(statuses[at]![0]))
      this.loop.step(() => {
        this.looking.done!(page, statuses)
        for (const remote of page) this.end(remote)
      })
      return missed ? this.check : Effect.void
    })
  })

  private nextPage(): Array<RemoteJob> {
    const page: Array<RemoteJob> = []
    let bytes = 0
    while (page.length < PAGE && bytes < MAX_BATCH_BYTES && this.unchecked.length > 0) {
      const remote = this.unchecked.pop()!
      if (!remote.stored || remote.job.isSettled) continue
      page.push(remote)
      bytes += remote.id.length
    }
    return page
  }

  private readonly looking: Request<RemoteJob, Array<JobStatus>> = {
    send: (remotes) => this.store.look(remotes.map(({ id }) => id)),
    done: (remotes, statuses) =>
      remotes.forEach((remote, at) => {
        if (!remote.job.isSettled) remote.seen(statuses[at]!)
        remote.tellStored(true)
      }),
    failed: (remotes, error) => remotes.forEach((remote) => remote.fail(error))
  }

  private readonly ending: Request<Ending & { readonly remote: RemoteJob }> = {
    send: (endings) => this.store.end(endings),
    failed: (endings, error) => endings.forEach(({ remote }) => remote.fail(error))
  }
}
