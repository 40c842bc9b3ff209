// Opens a pool of the kind that is named, whose handler fails as it is stopped, and never closes it.
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Schema } from "effect"
import { handlers, open } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"

const Hold = Task.make("Hold", { progress: Schema.String })
const Group = TaskGroup.make("Unclosed", [Hold])
const live = handlers(Group, ({ onClose }) => {
  onClose(() => Promise.reject(new Error("no goodbye")))
  onClose(() => console.log("released"))
  return {
    Hold: (_, { report, signal }) =>
      new Promise((_, reject) => {
        signal.addEventListener("abort", () => reject(new Error("too late")))
        report("started")
      })
  }
})

const kind = process.env.KIND
const options = { size: 1, entry: new URL(import.meta.url), env: { ...process.env, KIND: "worker" } }

if (kind === "worker") serve(Group, live)
else {
  const make = {
    fibers: () => TaskPool.make(Group, { size: 1, handlers: live }),
    threads: () => ThreadPool.make(Group, options),
    processes: () => ProcessPool.make(Group, options)
  }
  const pool = await open(make[kind]())
  const controller = new AbortController()
  await pool.run(Hold, undefined, { signal: controller.signal, onProgress: () => controller.abort() }).catch(() => {})
}
