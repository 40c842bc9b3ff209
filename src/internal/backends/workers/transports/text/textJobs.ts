import type { Attempt } from "../../../../model/job.ts"
import { JobText, ResultText, TextBuffer } from "./texts.ts"
import type { WorkerListener, Texts } from "../../parent/queueFeed.ts"
import { levelOf, workOf, writeOffer } from "../../parent/requests.ts"

export class TextJobs implements Texts {
  private readonly jobs = new TextBuffer()
  private readonly results = new TextBuffer()

  write({ job, number }: Attempt, ref: number, isStartAwaited: boolean): string | undefined {
    if (workOf(job).payload.transfers) return undefined
    const cursor = this.jobs.begin(JobText.BYTES)
    if (writeOffer(job, number, levelOf(job.context), cursor) !== "written") return undefined
    cursor.view.setInt32(JobText.REF, ref, true)
    cursor.bytes[JobText.IS_START_AWAITED] = Number(isStartAwaited)
    return this.jobs.toText()
  }

  read(text: string, listener: Pick<WorkerListener, "started" | "succeeded">): void {
    const cursor = this.results.load(text, ResultText.BYTES)
    const ref = cursor.view.getInt32(ResultText.REF, true)
    const startedAt = cursor.view.getFloat64(ResultText.STARTED_AT, true)
    if (!Number.isNaN(startedAt)) listener.started(ref, startedAt)
    listener.succeeded(ref, cursor.view.getFloat64(ResultText.AT, true), cursor)
  }
}
