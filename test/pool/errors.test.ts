import { describe, expect, it } from "@effect/vitest"
import { BackendError, Pool, WorkerCrashed, WorkerStartFailed } from "effect-workpool"
import { errorOf, opened } from "../promise/support.ts"

const circular = { code: 7 }
circular.self = circular

const causes = [
  ["an error", new TypeError("bad"), /Cause: TypeError: bad$/],
  ["a string", "bad", /Cause: "bad"$/],
  ["a symbol", Symbol("bad"), /Cause: .*bad/],
  ["a plain object", { code: 7 }, /Cause: .*"code":7/],
  ["an object without a prototype", Object.assign(Object.create(null), { code: 7 }), /Cause: .*"code":7/],
  ["a circular object", circular, /Cause: .*"code":7/],
  ["an object whose toString throws", { code: 7, toString: () => JSON.parse("{") }, /Cause: /]
]

describe.each(
  [
    [WorkerStartFailed, { reason: "layer", detail: "no." }],
    [WorkerCrashed, { reason: "error" }],
    [BackendError, { reason: "refused", detail: "No." }]
  ].map(([type, fields]) => ({ name: type.name, make: (cause) => new type({ ...fields, cause }) }))
)("the message of $name", ({ make }) => {
  it.each(causes)("describes a cause that is %s", (_kind, cause, expected) => {
    expect(make(cause).message).toMatch(expected)
  })

  it("names no cause if there is none", () => {
    expect(make(undefined).message).not.toContain("Cause")
  })
})

it("a WorkerCrashed with a reason from a later release still has a message", () => {
  expect(new WorkerCrashed({ reason: "later" }).message).toContain("worker died")
})

describe("an error names its real cause", () => {
  const calls = {
    run: (pool, options) => pool.run(() => {}, options),
    "run with a signal": (pool, options) => pool.run(() => {}, { ...options, signal: new AbortController().signal }),
    join: async (pool, options) => (await pool.submit(() => {}, options)).join()
  }

  it.each([...Object.entries(calls), ["map", (pool) => pool.map([1, 2], () => {})]])(
    "clear, in %s",
    async (_, call) => {
      const pool = await opened(Pool.make(1))
      await pool.pause()
      const error = errorOf(call(pool))
      await pool.clear()
      expect(await error).toMatchObject({
        _tag: "JobCancelled",
        message: expect.stringContaining("cancelled by clear")
      })
    }
  )

  it.each(Object.entries(calls))("the queue that was full, in %s", async (_, call) => {
    for (const whenFull of ["reject", "dropOldest"]) {
      const pool = await opened(Pool.make(1, { tenants: { capacity: 1 }, queue: { capacity: 3, whenFull } }))
      await pool.pause()
      const tenants = ["a\nb", "a\nb", 7, 7, undefined, undefined, "last"]
      const ends = tenants.map((tenant) => errorOf(call(pool, { tenant })))
      await pool.close("interrupt")
      const messages = (await Promise.all(ends))
        .filter(({ _tag }) => _tag === "QueueFull")
        .map(({ message }) => message)
      expect(messages.map((message) => /^(.*) is full .* raise (\S+),/.exec(message).slice(1)).sort()).toEqual([
        ["The pool's queue", "queue.capacity"],
        ["The queue of the jobs that have no tenant", "tenants.capacity"],
        ['The queue of the tenant "7"', "tenants.capacity"],
        ['The queue of the tenant "a\\nb"', "tenants.capacity"]
      ])
    }
  })
})
