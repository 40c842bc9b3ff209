import { type Job, Worker } from "bullmq"

/**
 * A BullMQ worker that can stop taking jobs and say when it holds none. Its own `close` does both, but has no
 * time limit, cannot be hurried once begun, and never returns while Redis is down.
 */
export class PausableWorker extends Worker {
  /** Called when a job's result has been recorded, or could not be. */
  afterJob: (job: Job) => Promise<unknown> | undefined = () => undefined
  /** Called when it has used up a wake-up that another consumer needs. */
  afterDeclining: () => Promise<unknown> | undefined = () => undefined
  private held = 0
  /** The latest delivery of each job. A job may be taken again before its earlier delivery is over. */
  private readonly latest = new Map<string, Job>()
  private readonly onIdle: Array<() => void> = []

  /** Resolves once a paused worker has no job, and none on its way. */
  async untilIdle(): Promise<void> {
    do {
      if (this.held > 0) await new Promise<void>((resolve) => this.onIdle.push(resolve))
      // A job that has just been fetched is a few promises away from `processJob`.
      await new Promise((resolve) => setImmediate(resolve))
    } while (this.held > 0)
  }

  /** Has it take more jobs at once. BullMQ looks at a higher `concurrency` only when a job ends. */
  async resumeWith(concurrency: number): Promise<void> {
    if (concurrency > this.concurrency) void this.pause(true)
    this.concurrency = concurrency
    await this.resume()
  }

  /** `resume` calls this, and leaves a rejection unhandled. */
  override run(): Promise<void> {
    return super.run().catch((error: Error) => void this.emit("error", error))
  }

  override async processJob(job: Job, token: string, fetchNext?: () => boolean): Promise<void | Job> {
    const id = job.id!
    this.held++
    this.latest.set(id, job)
    try {
      return await super.processJob(job, token, fetchNext)
    } finally {
      const latest = this.latest.get(id)
      if (latest === job) this.latest.delete(id)
      // BullMQ renews locks by job id, so the end of this delivery has stopped the renewal of the later one's.
      else if (latest !== undefined) this.lockManager.trackJob(id, latest.token!, latest.processedOn!)
      this.releaseAfter(this.afterJob(job))
    }
  }

  protected override async moveToActive(token: string, name?: string): Promise<Job> {
    this.held++
    const declines = this.isPaused()
    try {
      return declines ? (undefined as never) : await super.moveToActive(token, name)
    } finally {
      this.releaseAfter(declines ? this.afterDeclining() : undefined)
    }
  }

  private releaseAfter(task: Promise<unknown> | undefined): void {
    const release = () => {
      if (--this.held === 0) for (const resolve of this.onIdle.splice(0)) resolve()
    }
    // A task only hastens what a periodic check does anyway.
    if (task === undefined) release()
    else task.then(release, release)
  }
}
