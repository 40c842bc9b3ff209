import type { JobRecord } from "../../model/job.ts"

/** Jobs in order of arrival. Every operation is O(1). */
export class Fifo {
  size = 0
  first: JobRecord | undefined = undefined
  private last: JobRecord | undefined = undefined

  add(job: JobRecord): void {
    this.size++
    job.previous = this.last
    if (this.last === undefined) this.first = job
    else this.last.next = job
    this.last = job
  }

  remove(job: JobRecord): void {
    this.size--
    const { next, previous } = job
    if (previous === undefined) this.first = next
    else previous.next = next
    if (next === undefined) this.last = previous
    else next.previous = previous
    job.previous = job.next = undefined
  }

  toArray(): Array<JobRecord> {
    const jobs: Array<JobRecord> = []
    for (let job = this.first; job !== undefined; job = job.next) jobs.push(job)
    return jobs
  }
}
