/**
 * Works out all that a job's fiber waits for, through other fibers and through the promises of a plain function.
 */
import * as Fiber from "effect/Fiber"
import * as Queue from "effect/Queue"
import { FiberlessRun } from "../../model/fiberless.ts"
import type { AnyFiber, JobFiber } from "../../model/job.ts"
import { blockedOn, listeners } from "./supervisor.ts"

/** By the fiber that runs a plain function, the fibers of the unfinished calls that the function may be waiting for. */
const promised = new WeakMap<JobFiber, Set<AnyFiber>>()

/** The plain function that `job` runs may be waiting for `call`, which the function of `caller` made. */
export const mayWaitFor = (job: JobFiber, call: AnyFiber, caller: JobFiber = job): void => {
  const calls = promised.get(job) ?? new Set()
  if (calls.has(call)) return
  promised.set(job, calls.add(call))
  call.addObserver(() => calls.delete(call))
  for (const listener of listeners) listener.awaited(job, call, caller)
}

/** All that some waits depend on. */
export class Reach {
  /** The fibers, and the collections of them, that are waited for directly or through others. */
  readonly awaited: Set<unknown>
  /** One of them waits on a `Queue`, as the reader of a concurrent Stream does for the fibers that fill it. */
  readonly hasQueue: boolean = false
  /** One of them waits on a `Deferred`, a `Latch` or the like, which any fiber might complete. */
  readonly hasDeferred: boolean = false
  private ofPromises: Reach | undefined = undefined

  constructor(roots: Iterable<unknown>) {
    const awaited = (this.awaited = new Set(roots))
    for (const each of awaited) {
      if (Fiber.isFiber(each)) awaited.add(blockedOn(each) ?? each)
      else if (Array.isArray(each) || each instanceof Set) for (const member of each) awaited.add(member)
      else if (Queue.isDequeue(each) || Queue.isEnqueue(each)) this.hasQueue = true
      else if (!(each instanceof FiberlessRun)) this.hasDeferred = true
    }
  }

  has(waiter: object): boolean {
    return this.hasQueue || this.awaited.has(waiter)
  }

  /** What lies behind the promises that the plain functions on these fibers may be waiting for. */
  get throughPromises(): Reach {
    const callsOf = (each: unknown) => Array.from(promised.get(each as JobFiber) ?? [])
    return (this.ofPromises ??= new Reach(Array.from(this.awaited).flatMap(callsOf)))
  }
}
