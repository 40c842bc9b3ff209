import { Schema } from "effect"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { handlers } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { localBackends } from "../support/backends.ts"
import { Double, Plain, PlainLive, Throw } from "./plain.js"
import { collect, errorOf, gate, opened, openedWithLog, turn } from "./support.ts"

describe("the options of make", () => {
  it.each(localBackends)("take an async while and until, as a job's do, on $name", async (backend) => {
    const tasks = { group: Plain, handlers: PlainLive, entry: new URL("./plainWorker.js", import.meta.url) }
    const answers = [true, false, false, true]
    const ask = () => turn().then(() => answers.shift())
    const pool = await opened(backend.make({ size: 1, retry: { times: 5, while: ask } }, tasks))
    for (const options of [undefined, { retry: { times: 5, until: ask } }]) {
      const job = await pool.submit(Throw, { typed: true, later: false }, options)
      expect((await job.await()).attempts).toBe(2)
    }
  })

  it("end the job if a predicate rejects, and lose neither error", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1, { retry: { until: () => Promise.reject("predicate") } }))
    expect([await errorOf(pool.run(() => Promise.reject("job"))), logged()]).toEqual(["job", ["predicate"]])
  })

  it("take plain and async hooks, which close waits for, and whose failures are logged", async () => {
    const log = []
    const { logged, pool } = await openedWithLog(
      Pool.make(1, {
        onStart: ({ name }) => log.push(name),
        onSuccess: ({ exit }) => turn().then(() => log.push(exit.value)),
        onError: () => Promise.reject("hook")
      })
    )
    await pool.submit(() => Promise.reject("taken"), { name: "first" })
    await pool.submit(() => "result", { name: "second" })
    await pool.close()
    expect([log, logged()]).toEqual([["first", "second", "result"], ["hook"]])
  })

  it("take an async hook that submits during a drain, and is refused a close", async () => {
    const answers = gate()
    const onError = async () => {
      await turn()
      answers.open([await pool.run(() => "accepted"), (await errorOf(pool.close())).message])
    }
    const pool = await opened(Pool.make(1, { onError }))
    await pool.submit(() => Promise.reject("no"))
    await pool.close()
    expect(await answers).toEqual(["accepted", expect.stringMatching(/^Deadlock: a hook/)])
  })
})

describe("a second copy of a task", () => {
  const Copy = Task.make(Double.name, { payload: Schema.Number, success: Schema.Number })
  const named = { _tag: "InvalidOption", message: expect.stringContaining('a second copy of "Double"') }

  it("is named by every call, and an unknown task is not taken for one", async () => {
    const pool = await opened(TaskPool.make(Plain, { handlers: PlainLive }))
    const errors = [
      ...["run", "submit", "broadcast"].map((member) => pool[member](Copy, 1)),
      ...["map", "settle"].map((member) => pool[member](Copy, [1])),
      ...["mapStream", "runStream"].map((member) => collect(pool[member](Copy, [1])))
    ]
    for (const error of await Promise.all(errors.map(errorOf))) expect(error).toMatchObject(named)
    expect(await errorOf(pool.run(Task.make("Other")))).toMatchObject({ received: '"Other"' })
  })

  it("is named by a handler's run", async () => {
    const Call = Task.make("Call")
    const Callers = TaskGroup.make("Callers", [Call], { uses: [Plain] })
    const used = await opened(TaskPool.make(Plain, { handlers: PlainLive }))
    const live = handlers(Callers, { Call: (_, { run }) => run(Copy, 1) })
    const pool = await opened(TaskPool.make(Callers, { handlers: live }), { uses: { Plain: used } })
    expect((await errorOf(pool.run(Call))).message).toEqual(named.message)
  })
})
