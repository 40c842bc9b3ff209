import { TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Staged, StagedLive } from "../fixtures/staged.js"

const staged = { group: Staged, handlers: StagedLive, entry: new URL("../fixtures/stagedWorker.js", import.meta.url) }

/** Each local backend, made from the same options. `tasks` is `{ group, handlers, entry }`. */
export const fibers = {
  name: "fibers",
  make: (options, tasks = staged) => TaskPool.make(tasks.group, { handlers: tasks.handlers, ...options })
}
export const threads = {
  name: "threads",
  make: (options, tasks = staged) => ThreadPool.make(tasks.group, { entry: tasks.entry, ...options })
}
export const processes = {
  name: "processes",
  make: (options, tasks = staged) => ProcessPool.make(tasks.group, { entry: tasks.entry, ...options })
}

export const supervisedBackends = [threads, processes]
export const localBackends = [fibers, ...supervisedBackends]
