import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Schema } from "effect"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { processes } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { problemOf } from "../workers/support.ts"

const run = (task, payload, handler, { group = "G", ...options } = {}) => {
  const tasks = TaskGroup.make(group, [task])
  const made = TaskPool.make(tasks, { size: 1, handlers: tasks.toLayer({ [task.name]: handler }), ...options })
  return Effect.flatMap(made, (pool) => pool.run(task, payload))
}
const taking = (payload, value) => run(Task.make("A", { payload }), value, () => Effect.void)
const Numbers = Schema.Record(Schema.String, Schema.Number)
const raise = (message) => {
  throw new Error(message)
}

const failures = {
  "a record's key": (text) => taking(Numbers, { [text]: "one" }),
  "a symbol key": (text) => taking(Schema.Struct({ [Symbol.for(text)]: Schema.Number }), {}),
  "a literal of a schema": (text) => taking(Schema.Literal(text), 1),
  "the message of a check": (text) => taking(Schema.Number.check(Schema.makeFilter(() => text)), 1),
  "what a schema threw": (text) => taking(Schema.Number.check(Schema.makeFilter(() => raise(text))), 1),
  "an undeclared error": (text) => run(Task.make("A"), undefined, () => Effect.fail(new Error(text))),
  "the task of a bad value": (text) => run(Task.make(text), undefined, () => Effect.fail(1)),
  "the task of a bad handler": (text) => run(Task.make(text), undefined, () => 1),
  "a task with no handler": (text) => run(Task.make(text), undefined, undefined, { group: text }),
  "a group with no handlers": (text) =>
    run(Task.make("A"), undefined, undefined, { group: text, handlers: Layer.empty }),
  "a group with no Layer": (text) => run(Task.make("A"), undefined, undefined, { group: text, handlers: 1 }),
  "a Layer's failure": (text) =>
    run(Task.make("A"), undefined, undefined, { handlers: Layer.effectDiscard(Effect.fail(new Error(text))) }),
  "a task of another group": (text) => {
    const group = TaskGroup.make(text, [])
    const made = TaskPool.make(group, { size: 1, handlers: group.toLayer({}) })
    return Effect.flatMap(made, (pool) => pool.run(Task.make(text), undefined))
  },
  "start-up data": (text) =>
    TaskPool.make(TaskGroup.make(text, [], { data: Numbers }), { handlers: Layer.empty, data: { [text]: "one" } }),
  "an option's name": (text) => Pool.make(1, { [text]: 1 }),
  "an option's value": (text) => Pool.make(1, { routing: text }),
  "an error as an option": (text) => Pool.make(1, { routing: new Error(text) }),
  "a variable's name": (text) => processes.make({ env: { [text]: 1 } }),
  "a job that is no Effect": (text) => Effect.flatMap(Pool.make(1), (pool) => pool.run({ toString: () => text }))
}

const expectTame = (line) => {
  expect(line).toContain("start")
  expect(line).not.toMatch(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\p{Surrogate}]/u)
  expect(line.length).toBeLessThan(1000)
}

describe.each([
  ["controls", 'start\n\r\x1b[2J\x9b\x7f\u2028\u202e"\0'],
  ["a megabyte", `start${"😀".repeat(1 << 18)}`],
  ["a megabyte of controls", `start${"\x1b".repeat(1 << 20)}`]
])("text with %s stays one short line", (_, text) => {
  it.live.each(Object.keys(failures))("as %s", (name) =>
    Effect.map(problemOf(failures[name](text)), ({ message }) => expectTame(message))
  )

  it.live("as the name of a job whose failure is logged", () =>
    Effect.gen(function* () {
      const { layer, lines } = captureLogs()
      const submit = (pool) => Effect.andThen(pool.submit(Effect.fail(1), { name: text }), pool.awaitIdle)
      yield* Pool.make(1).pipe(Effect.flatMap(submit), Effect.scoped, Effect.provide(layer))
      expectTame(lines[0].text)
    })
  )
})

it.live("a CodecError quotes an odd key, and keeps the whole of it in its path", () =>
  Effect.gen(function* () {
    const error = yield* problemOf(taking(Schema.Struct({ all: Numbers }), { all: { 'a."b"\n': "one" } }))
    expect(error.message).toContain(String.raw`payload.all["a.\"b\"\n"]: Expected number`)
    expect(error.path).toEqual(["all", 'a."b"\n'])
  })
)

it.live("a NUL in a process's env is refused, without showing the value", () =>
  Effect.gen(function* () {
    const error = yield* problemOf(processes.make({ env: { TOKEN: "s3cret\0" } }))
    expect(error).toMatchObject({ _tag: "InvalidOption", option: "env.TOKEN" })
    expect(error.message).not.toContain("s3cret")
  })
)
