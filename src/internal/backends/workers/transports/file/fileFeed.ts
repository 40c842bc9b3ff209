import { closeSync } from "node:fs"
import { Cursor } from "../../../../codec/binary/cursor.ts"
import type { JobRecord } from "../../../../model/job.ts"
import { clearImmediate, type Immediate, setImmediate } from "../../../../util/clock.ts"
import { openQueueFiles, type QueueFiles } from "./queueFiles.ts"
import { CELL_MASK, EMPTY, isAhead, nextCount } from "../../protocol/memory.ts"
import { type FromWorker, WAKE } from "../../protocol/messages.ts"
import type { WorkerPort } from "../../protocol/ports.ts"
import { MAX_RESULT_BYTES } from "./layout.ts"
import { OfferFile } from "./offerFile.ts"
import { type FeedContext, type FeedConnection, QueueFeed, type WorkerListener } from "../../parent/queueFeed.ts"

/** What the pool knows of one child process. */
interface Claimer {
  readonly id: number
  /** The number of the child's part of the data file. Its id would not do, as `routing` may choose a huge one. */
  readonly part: number
  readonly port: WorkerPort
  /** A child claims only when it is woken, or as it sends a success. So one that is `"asleep"` stays so. */
  state: "asleep" | "woken" | "busy"
  /** The version of the file that the child was last woken for. */
  wokenFor: number
  /** How many `Claimed` messages have come from the child, those of claims that found nothing included. */
  claims: number
}

/** Offers that some child had read, and none had named in a `Claimed`, when a child died. */
interface UnaccountedOffers {
  readonly offers: ReadonlyArray<number>
  /** How many claims each live child had begun by then. */
  readonly begun: ReadonlyMap<Claimer, number>
}

/** A child claims from a file as it sends a result, and so runs one job at a time. */
export const fileFeed = (context: FeedContext, concurrency: number): FileFeed | undefined => {
  const files = concurrency === 1 ? openQueueFiles() : undefined
  return files && new FileFeed(context, files)
}

/** Feeds child processes ahead, through a file whose position they share. */
export class FileFeed extends QueueFeed {
  readonly files: ReadonlyArray<number>
  private readonly file: OfferFile
  private readonly results = new Cursor(new ArrayBuffer(MAX_RESULT_BYTES), 0, MAX_RESULT_BYTES)
  private claimers: ReadonlyArray<Claimer> = []
  private readonly usedParts = new Set<number>()
  private publishing: Immediate | undefined = undefined
  private unaccounted: UnaccountedOffers | undefined = undefined

  constructor(context: FeedContext, files: QueueFiles) {
    super(context)
    this.files = [files.offers, files.data]
    this.file = new OfferFile(files, this.queue.memory)
  }

  connect(id: number, _slots: number, port: WorkerPort, listener: WorkerListener): FeedConnection {
    const { context, file, usedParts } = this
    let part = 0
    while (usedParts.has(part)) part++
    usedParts.add(part)
    const claimer: Claimer = { id, part, port, state: "asleep", wokenFor: -1, claims: 0 }
    const handle = (message: FromWorker) => this.handle(claimer, listener, message)
    return {
      describe: (carriesValues) => {
        if (carriesValues) this.attempt(() => file.reset(part))
        return this.enabled ? { _tag: "File", part } : undefined
      },
      open: () => {
        if (this.enabled) this.claimers = [...this.claimers, claimer].sort((a, b) => a.id - b.id)
      },
      receive: (message) => context.loop.step(handle, message as FromWorker),
      sent: () => (claimer.state = "busy"),
      get hasMovedOn() {
        return isAhead(file.claimCount(part), claimer.claims)
      },
      close: () => this.remove(claimer)
    }
  }

  /** A woken child is about to claim whatever is there, so it cannot be sent a job. */
  override sizeFor(workerId: number | undefined): number {
    const isWoken =
      workerId !== undefined && this.claimers.some(({ id, state }) => id === workerId && state === "woken")
    return this.queue.size + (isWoken ? 1 : 0)
  }

  override wants(job: JobRecord): boolean {
    const { busy, slots } = this.context.workers
    // A job is quicker sent than offered, but only an offer can go to another child if the first has frozen.
    if (this.queue.size === 0 && busy < slots && this.claimers.length < 2) return false
    // A child cannot look at an offer and leave it, as it would have to for a deadline.
    return job.spec.deadline === undefined && super.wants(job)
  }

  override offer(job: JobRecord, workerId: number | undefined): number | undefined {
    const offer = workerId === undefined ? super.offer(job, undefined) : undefined
    if (offer !== undefined) this.file.held.add(offer)
    return offer
  }

  takeBack({ offer }: JobRecord): boolean {
    if (!this.file.held.has(offer)) this.file.withdraw()
    // No child sees this memory, so the pool writes in it what a thread would have.
    if (!this.file.held.delete(offer)) this.queue.memory.states[offer & CELL_MASK] = EMPTY
    return this.queue.takeBack(offer)
  }

  /** A child that was woken for an offer may have gone silent. */
  check(): void {
    if (this.queue.size > 0) this.wake(Infinity)
    else if (this.context.workers.busy === 0) this.attempt(() => this.file.shrink())
  }

  close(): void {
    clearImmediate(this.publishing)
    for (const fd of this.files) closeSync(fd)
  }

  protected announce(): void {
    const { claimers, file, queue } = this
    queue.publish()
    if (file.held.size > 0) this.publishOffers()
    let wanted = queue.size
    for (const { state } of claimers) if (state === "woken") wanted--
    this.wake(wanted)
  }

  private wake(wanted: number): void {
    const { claimers, file } = this
    for (const claimer of claimers) {
      if (wanted <= 0 || claimer.state !== "asleep" || claimer.wokenFor === file.version) continue
      wanted--
      claimer.state = "woken"
      claimer.wokenFor = file.version
      claimer.port.send(WAKE)
    }
  }

  /** While the children have enough to go on with, one write does for all that is offered in a turn of the event loop. */
  private publishOffers(): void {
    const { claimers, context, file, queue } = this
    const publish = () => this.attempt(() => file.publish())
    if (queue.size - file.held.size < 2 * claimers.length) return publish()
    this.publishing ??= setImmediate(() => {
      this.publishing = undefined
      if (file.held.size > 0) context.loop.step(publish)
    })
  }

  /** If the files cannot be written, jobs go by message from then on. */
  private attempt(write: () => void): void {
    try {
      write()
    } catch {
      this.enabled = false
      this.context.loop.again()
    }
  }

  private handle(claimer: Claimer, listener: WorkerListener, message: FromWorker): void {
    if (message._tag === "Done") this.rest(claimer)
    if (message._tag !== "Claimed") return listener.message(message)
    const { at, next, result } = message
    const { results } = this
    claimer.claims = nextCount(claimer.claims)
    if (next !== undefined) claimer.state = "busy"
    else if (result === undefined) claimer.state = "asleep"
    else this.rest(claimer)
    if (result !== undefined) {
      results.at = 0
      results.end =
        typeof result === "string"
          ? results.buffer!.write(result, "latin1")
          : this.file.readResult(claimer.part, ...result, results.bytes)
      listener.succeeded(message.ref, at, results)
    }
    if (next !== undefined) {
      this.queue.memory.states[next & CELL_MASK] = EMPTY
      listener.started(next, at)
      listener.caughtUp()
    }
    if (this.unaccounted !== undefined) this.recoverOffers(this.unaccounted)
  }

  /** The child has ended a job and claimed no other, which says nothing of what has been offered since. */
  private rest(claimer: Claimer): void {
    claimer.state = "asleep"
    claimer.wokenFor = -1
  }

  /** The child may have read an offer and died before it could say which. */
  private remove(dead: Claimer): void {
    this.usedParts.delete(dead.part)
    if (!this.claimers.includes(dead)) return
    const { file } = this
    const claimers = (this.claimers = this.claimers.filter((other) => other !== dead))
    if (!isAhead(file.claimCount(dead.part), dead.claims) && this.unaccounted === undefined) return
    file.withdraw()
    const offers = this.queue.outstanding().filter((offer) => !file.held.has(offer))
    this.recoverOffers({ offers, begun: new Map(claimers.map((claimer) => [claimer, file.claimCount(claimer.part)])) })
  }

  /** Once the live children have sent word of the claims that they had begun, the offers that are left were a dead one's. */
  private recoverOffers(unaccounted: UnaccountedOffers): void {
    const isOpen = Array.from(unaccounted.begun).some(([claimer, begun]) => isAhead(begun, claimer.claims))
    this.unaccounted = isOpen ? unaccounted : undefined
    if (isOpen) return
    for (const offer of this.queue.outstanding()) {
      if (!unaccounted.offers.includes(offer)) continue
      this.queue.memory.states[offer & CELL_MASK] = EMPTY
      this.unclaim(offer)
    }
  }
}
