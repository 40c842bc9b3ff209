import { TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { TestTasks, TestTasksLive } from "../fixtures/controlled.js"

const testTasks = {
  group: TestTasks,
  handlers: TestTasksLive,
  entry: new URL("../fixtures/controlledWorker.js", import.meta.url)
}

/** The bundle that `bundleWorkers.ts` has made of a worker file, or else the file itself. */
const entryOf = ({ entry }) => JSON.parse(process.env.WORKER_BUNDLES ?? "{}")[entry] ?? entry

/** Each local backend, made from the same options. `tasks` is `{ group, handlers, entry }`. */
export const fibers = {
  name: "fibers",
  make: (options, tasks = testTasks) => TaskPool.make(tasks.group, { handlers: tasks.handlers, ...options })
}
export const threads = {
  name: "threads",
  make: (options, tasks = testTasks) => ThreadPool.make(tasks.group, { entry: entryOf(tasks), ...options })
}
export const processes = {
  name: "processes",
  make: (options, tasks = testTasks) => ProcessPool.make(tasks.group, { entry: entryOf(tasks), ...options })
}

export const supervisedBackends = [threads, processes]
export const localBackends = [fibers, ...supervisedBackends]
