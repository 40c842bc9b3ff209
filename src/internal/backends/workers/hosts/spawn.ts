/**
 * Calls the user's `spawn`, which makes a thread or a Web Worker in a way that a bundler can see.
 */
import * as Predicate from "effect/Predicate"
import { WorkerStartFailed } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"

const spawned = new WeakSet<object>()

/** `method` is one that the right kind of `Worker` has, and the other kind lacks. Throws `WorkerStartFailed`. */
export const callSpawn = <Worker extends object>(spawn: () => unknown, method: keyof Worker, kind: string): Worker => {
  let worker: unknown
  try {
    worker = spawn()
  } catch (cause) {
    throw new WorkerStartFailed({ reason: "import", detail: `spawn threw. It must return a new ${kind}.`, cause })
  }
  const isWorker = Predicate.hasProperty(worker, "terminate") && method in worker
  if (!isWorker || spawned.has(worker as object)) {
    const got = isWorker ? "one that it had returned before" : check.show(worker)
    throw new WorkerStartFailed({ reason: "import", detail: `spawn must return a new ${kind}, and gave ${got}.` })
  }
  spawned.add(worker as object)
  return worker as Worker
}
