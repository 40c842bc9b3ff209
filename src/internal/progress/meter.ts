import type * as Pool from "../api/pool.ts"

/** The rate is measured over this many recent seconds, so that the time left follows a change of pace. */
const WINDOW_SECONDS = 10

export interface Reading {
  /** The jobs that succeeded or failed. A cancelled job is not work done, or Ctrl-C would fill the bar. */
  readonly done: number
  readonly total: number
  readonly failed: number
  readonly cancelled: number
  readonly running: number
  readonly paused: boolean
  /** Jobs a second, once one is done. */
  readonly rate: number | undefined
  readonly secondsLeft: number | undefined
  /** How long the whole run took. Only the last reading has it. */
  readonly seconds: number | undefined
  /** The name of a running job. */
  readonly job: string | undefined
}

interface Sample {
  readonly at: number
  readonly done: number
}

const doneIn = ({ failed, succeeded }: Pool.Stats) => succeeded + failed

const rateBetween = (from: Sample, to: Sample) =>
  to.done > from.done && to.at > from.at ? (to.done - from.done) / (to.at - from.at) : undefined

/** Turns a series of a pool's `stats` into progress since the first of them. Times are in seconds. */
export class Meter {
  private readonly first: Pool.Stats
  private readonly start: Sample
  private readonly total: number | undefined
  /** When the count of done jobs changed, back to the last change before the window. */
  private readonly changes: Array<Sample>
  private stats: Pool.Stats
  private now: Sample

  constructor(stats: Pool.Stats, at: number, total: number | undefined) {
    this.first = this.stats = stats
    this.start = this.now = { at, done: 0 }
    this.changes = [this.start]
    this.total = total
  }

  get closed(): boolean {
    return this.stats.state === "closed"
  }

  record(stats: Pool.Stats, at: number): void {
    const now = { at, done: doneIn(stats) - doneIn(this.first) }
    if (now.done !== this.now.done) this.changes.push(now)
    while (this.changes.length > 2 && this.changes[1]!.at <= at - WINDOW_SECONDS) this.changes.shift()
    this.stats = stats
    this.now = now
  }

  reading(): Reading {
    const { first, now, stats } = this
    const total = Math.max(this.total ?? 0, stats.submitted - doneIn(first) - first.cancelled)
    const cancelled = stats.cancelled - first.cancelled
    const left = total - now.done - cancelled
    const rate = rateBetween(this.changes[0]!, now)
    const paused = stats.state === "paused"
    return {
      done: now.done,
      total,
      failed: stats.failed - first.failed,
      cancelled,
      running: stats.running,
      paused,
      rate,
      secondsLeft: rate === undefined || paused || left <= 0 ? undefined : left / rate,
      seconds: undefined,
      job: stats.workers.find(({ job }) => job?.name !== undefined)?.job?.name
    }
  }

  /** The last reading, whose rate is that of the whole run. */
  summary(): Reading {
    const { now, start } = this
    const rate = rateBetween(start, now)
    return { ...this.reading(), rate, seconds: now.at - start.at, secondsLeft: undefined, job: undefined }
  }
}
