// Opens a pool of the kind that is named, gives it work that nothing else waits for, and never closes it.
import { Effect, Schema as S } from "effect"
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"

const Fail = Task.make("Fail", { error: S.String })
const Group = TaskGroup.make("Unclosed", [Fail])
const handlers = Group.toLayer({ Fail: () => Effect.andThen(Effect.log("from the handler"), Effect.fail("lost")) })

const kind = process.env.KIND
const options = { idleTimeout: "1 hour", minSize: 0, env: { ...process.env, KIND: "worker" } }
const entry = new URL(import.meta.url)

if (kind === "worker") serve(Group, handlers)
else {
  const make = {
    fibers: () => TaskPool.make(Group, { ...options, env: undefined, handlers }),
    threads: () => ThreadPool.make(Group, { ...options, entry }),
    processes: () => ProcessPool.make(Group, { ...options, entry })
  }
  const pool = await open(make[kind]())
  await pool.submit(Fail, undefined, { delay: 50 })
  await pool.awaitIdle()
  await pool.submit(Fail, undefined, { delay: 50, onError: () => console.log("hook") })
  void pool.awaitIdle().then(() => pool.pauseFor("1 hour"))
}
