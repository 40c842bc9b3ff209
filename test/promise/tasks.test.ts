import { TaskPool } from "effect-workpool"
import { handlers, open } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { localBackends } from "../support/backends.ts"
import { Count, Double, Endless, Greet, Hold, Plain, PlainLive, Refused, Throw } from "./plain.js"
import { collect, errorOf, expectEventually, notes, opened } from "./support.ts"

const tasks = { group: Plain, handlers: PlainLive, entry: new URL("./plainWorker.js", import.meta.url) }

describe.each(localBackends)("plain handlers on $name", (backend) => {
  it("give results and streams to every call, and see the pool's data", async () => {
    const pool = await opened(backend.make({ size: 1, data: "hello" }, tasks))
    const group = await pool.group()
    expect(await pool.run(Greet, "Ann")).toBe("hello Ann")
    expect(await (await pool.submit(Double, 1)).join()).toBe(2)
    expect(await pool.map(Double, pool.runStream(Count, 0))).toEqual([])
    expect(await pool.settle(Double, [2])).toMatchObject([{ input: 2, exit: { value: 4 } }])
    expect(await collect(pool.mapStream(Double, new Set([1, 2])))).toEqual([2, 4])
    expect(await pool.broadcast(Double, 3)).toEqual([6])
    expect(await collect(group.runStream(Count, 3))).toEqual([1, 2, 3])
    expect(await errorOf(pool.run(Double, "x"))).toMatchObject({ _tag: "CodecError" })
  })

  it("throw an error if it fits the schema, and otherwise a defect, which is not retried", async () => {
    const pool = await opened(backend.make({ size: 1, retry: { times: 1 } }, tasks))
    for (const later of [false, true]) {
      const [typed, other] = await Promise.all([true, false].map((typed) => pool.submit(Throw, { typed, later })))
      expect(await errorOf(typed.join())).toBeInstanceOf(Refused)
      expect(await errorOf(other.join())).toEqual(new RangeError("broken"))
      expect([(await typed.await()).attempts, (await other.await()).attempts]).toEqual([2, 1])
    }
    expect(await errorOf(collect(pool.runStream(Count, -2)))).toBeInstanceOf(Refused)
  })

  it("see an abort and a timeout, and keep their worker until they end", async () => {
    const { file, lines } = notes()
    const pool = await opened(backend.make({ size: 1 }, tasks))
    const controller = new AbortController()
    const hold = (name, options) => errorOf(pool.run(Hold, { file, name }, options))
    const errors = Promise.all(["a", "b", "c"].map((name) => hold(name, { signal: controller.signal })))
    const timedOut = hold("d", { timeout: 100 })
    await expectEventually(lines).toEqual(["a began"])
    controller.abort("gave up")
    expect([await errors, (await timedOut)._tag]).toEqual([Array(3).fill("gave up"), "JobTimeout"])
    expect(lines()).toEqual(["a began", "a ended", "d began", "d ended"])
  })

  it("that are generators have closed by the time that their loop is left", async () => {
    const { file, lines } = notes()
    const pool = await opened(backend.make({ size: 1 }, tasks))
    for (const name of ["yielding", "waiting"]) {
      for await (const _ of pool.runStream(Endless, { file, name })) break
      expect(lines().at(-1)).toBe(`${name} closed, aborted: true`)
    }
  })
})

it("a handler on a fiber may call its own pool", async () => {
  const double = (n) => (n === 0 ? 0 : pool.run(Double, n - 1).then((less) => less + 2))
  const live = handlers(Plain, {
    ...Object.fromEntries(Plain.tasks.map(({ name }) => [name, () => {}])),
    Double: double
  })
  const pool = await opened(TaskPool.make(Plain, { handlers: live, size: 1 }))
  expect(await pool.run(Double, 100)).toBe(200)
  expect((await errorOf(collect(pool.runStream(Count, 1)))).message).toContain('"Count" must be a generator')
})

it("a task that has no function is named", async () => {
  const error = await errorOf(open(TaskPool.make(Plain, { handlers: handlers(Plain, { Double: (n) => n }) })))
  expect(error).toMatchObject({ reason: "missingTask", detail: expect.stringContaining('"Greet"') })
  expect(() => handlers(Plain)).toThrow("an object with a function for each task")
  expect(() => handlers({ Double: (n) => n })).toThrow("a group from TaskGroup.make")
})
