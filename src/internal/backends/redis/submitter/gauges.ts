import type * as Job from "../../../api/job.ts"
import type { Gauge } from "../../../scheduler/executor.ts"
import type { Counts, Store } from "../store/store.ts"

export const states: ReadonlyArray<Job.State> = ["queued", "delayed", "running", "succeeded", "failed"]

/** The whole group's counts, as of the latest `refresh`. A gauge is read at once, and cannot ask Redis. */
export class GroupGauges {
  readonly all: ReadonlyArray<Gauge> = [
    ...states.map((state) => ({
      name: "group_jobs",
      description: "Jobs that the whole group has in Redis, by state.",
      labels: { state },
      read: () => this.counts?.[state] ?? 0
    })),
    {
      name: "group_oldest_queued_seconds",
      description: "How long the oldest queued job of the whole group has been queued.",
      labels: {},
      read: () => (this.counts?.oldestQueuedFor ?? 0) / 1000
    }
  ]
  private readonly store: Store
  private counts: Counts | undefined = undefined

  constructor(store: Store) {
    this.store = store
  }

  async refresh(): Promise<void> {
    this.counts = await this.store.counts()
  }
}
