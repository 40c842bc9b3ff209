/**
 * `run` with no fiber for its caller, which would cost more than the rest of a small job does.
 */
import { makeJob } from "../calls/single.ts"
import type { CallSpec } from "../calls/spec.ts"
import { type JobRecord, onSettled, type Owner } from "../model/job.ts"
import { errorOf } from "./errors.ts"

class PromiseOwner implements Owner {
  readonly waiter: object = this
  private readonly resolve: (value: unknown) => void

  constructor(resolve: (value: unknown) => void) {
    this.resolve = resolve
  }

  [onSettled](job: JobRecord): void {
    const { exit, extras, spec } = job
    // Nobody else has the record. If it waited long it is in the old generation, and would take its attempt there too.
    if (extras === undefined && spec.group === undefined) job.attempt = undefined
    this.resolve(
      exit._tag === "Success"
        ? exit.value
        : Promise.reject(errorOf((spec as CallSpec).executor.loop, exit.cause, undefined))
    )
  }
}

/** For a call that has no signal, and that no job makes. */
export const directRun = (spec: CallSpec, input: unknown, options: unknown): Promise<unknown> =>
  new Promise((resolve) => {
    const job = makeJob(spec, spec.executor.loop.context, input, options)
    job.owner = new PromiseOwner(resolve)
    spec.executor.send(job)
  })
