import { processTime as now, setImmediate, setTimeout } from "../../../../util/hostTime.ts"
import { readOffer } from "../../protocol/offers.ts"
import * as M from "../../protocol/memory.ts"
import { SPIN_MILLIS, SpinBackoff } from "./spinBackoff.ts"
import type { Runner } from "../../child/runner.ts"
import type { SharedChannel } from "./sharedChannel.ts"
import * as W from "./workerMemory.ts"

/** How long a worker runs synchronous jobs before it lets its timers and messages in. */
const SLICE_MILLIS = 10

/** After this long a worker that has run out of jobs looks once more by itself. */
const NAP_MILLIS = 1

type Jobs = Pick<Runner, "isIdle" | "mayClaim" | "read" | "run">

/** Claims jobs from the shared queue for as long as the worker has a free slot, and sleeps when there are none. */
export class ClaimLoop {
  private readonly channel: SharedChannel
  private readonly queue: M.QueueMemory
  private readonly words: Int32Array
  private readonly runner: Jobs
  private readonly workerId: number
  private readonly receiveNow: () => void
  private readonly backoff: SpinBackoff
  /** What `SENT` and `FAILURES` hold once the pool and this worker know the same things. */
  private sent = 0
  private failures = 0
  private scheduled = false
  private hasNapTimer = false

  /** `receiveNow` handles the next message, if one has come. */
  constructor(channel: SharedChannel, runner: Jobs, workerId: number, receiveNow: () => void) {
    this.channel = channel
    this.queue = channel.queue
    this.words = channel.memory.words
    this.runner = runner
    this.workerId = workerId
    this.receiveNow = receiveNow
    this.backoff = new SpinBackoff(channel.shared.maySpin)
  }

  /** A job has come by message. */
  received(): void {
    this.sent = M.nextCount(this.sent)
    Atomics.store(this.words, W.MODE, W.BUSY)
    this.workSoon()
  }

  /** A job is over, and has been reported. */
  finished(failed: boolean): void {
    if (failed) this.failures = M.nextCount(this.failures)
    if (!this.channel.batching) this.workSoon()
  }

  /** Runs jobs one after another, until the slots are full, none is left or the slice is over. */
  work(): void {
    const { channel, runner } = this
    if (!runner.mayClaim) return void Atomics.store(this.words, W.MODE, W.BUSY)
    if (!this.peek() && !(runner.isIdle && this.spin())) return this.sleep(W.NAPPING)
    if (!this.peek()) {
      this.workSoon()
      return this.isJobOnItsWay() ? this.receiveNow() : undefined
    }

    const until = (channel.time = now()) + SLICE_MILLIS
    const task = this.taskAhead()
    channel.batching = true
    do this.claim()
    while (runner.mayClaim && channel.time < until && this.peek() && this.taskAhead() === task)
    channel.batching = false
    channel.wakePool()
    if (runner.mayClaim) this.workSoon()
  }

  /**
   * Goes on in a later turn of the event loop. That is also when Node reports a promise that the last job
   * left rejected, so the worker dies of it before it has claimed a job that is not to blame.
   */
  private workSoon(): void {
    if (this.scheduled) return
    this.scheduled = true
    setImmediate(() => {
      this.scheduled = false
      this.work()
    })
  }

  /** Moves on to the first job on offer that this worker may claim, and says whether there is one. */
  private peek(): boolean {
    const { states, targets, words } = this.queue
    const floor = Atomics.load(words, M.FLOOR)
    const tail = Atomics.load(words, M.TAIL)
    // These are read after the tail, so every offer in sight was made before they were read.
    if (Atomics.load(this.words, W.SENT) !== this.sent || Atomics.load(this.words, W.FAILURES) !== this.failures)
      return false
    let offer =
      ((this.channel.next - floor) & M.COUNT_MASK) > ((tail - floor) & M.COUNT_MASK) ? floor : this.channel.next
    for (; offer !== tail; offer = M.nextCount(offer)) {
      const cell = offer & M.CELL_MASK
      if (Atomics.load(states, cell) !== M.offered(offer)) continue
      if (targets[cell] === M.ANY_WORKER || targets[cell] === this.workerId) break
    }
    this.channel.next = offer
    return offer !== tail
  }

  private taskAhead(): number {
    const { jobs, offsets } = this.queue
    return jobs.view.getUint16(offsets[this.channel.next & M.CELL_MASK]! + M.OfferHeader.TASK, true)
  }

  /** Runs the job that `peek` found, unless another worker or the pool gets it first. */
  private claim(): void {
    const { channel, runner } = this
    const { deadlines, jobs, offsets, states } = this.queue
    const ref = this.channel.next
    const cell = ref & M.CELL_MASK
    const startedAt = channel.time
    this.channel.next = M.nextCount(ref)
    // The pool's timer ends it.
    if (deadlines[cell]! <= startedAt) return
    // Before the claim, or the pool could see the job taken and still count on this worker for the next.
    Atomics.store(this.words, W.MODE, W.BUSY)
    if (Atomics.compareExchange(states, cell, M.offered(ref), M.claimedBy(channel.shared.tag)) !== M.offered(ref))
      return
    channel.started(ref)

    const request = readOffer(ref, jobs, offsets[cell]!)
    const payload = runner.read(request.task, jobs)
    Atomics.store(states, cell, M.EMPTY)

    runner.run(request, payload)
    if (channel.time === startedAt) channel.time = now()
  }

  /** Watches for a moment for a job, on offer or in a message. One worker at most does so at a time. */
  private spin(): boolean {
    const { words } = this.queue
    if (!this.backoff.maySpin() || Atomics.compareExchange(words, M.SPINNER, 0, this.channel.shared.tag) !== 0)
      return false
    Atomics.store(this.words, W.MODE, W.LOOKING)
    let found = false
    for (const until = now() + SPIN_MILLIS; !found && now() < until;) found = this.peek() || this.isJobOnItsWay()
    Atomics.store(words, M.SPINNER, 0)
    this.backoff.spun(found)
    return found
  }

  private isJobOnItsWay(): boolean {
    return Atomics.load(this.words, W.SENT) > this.sent
  }

  /** The pool wakes a worker that it finds asleep after an offer, and the worker looks once more, so neither can miss the other. */
  private sleep(mode: typeof W.NAPPING | typeof W.ASLEEP): void {
    Atomics.store(this.words, W.MODE, mode)
    if (this.peek() && Atomics.compareExchange(this.words, W.MODE, mode, W.LOOKING) === mode) this.workSoon()
    else if (mode === W.NAPPING && !this.hasNapTimer) {
      this.hasNapTimer = true
      setTimeout(this.napped, NAP_MILLIS)
    }
  }

  private readonly napped = (): void => {
    this.hasNapTimer = false
    if (Atomics.load(this.words, W.MODE) === W.NAPPING) this.sleep(W.ASLEEP)
  }
}
