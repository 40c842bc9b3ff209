import { describe, expect, it } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { InvalidOption, Task, TaskGroup } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { clocked, defectOf, effects, fibers, live, poolAndThreads, processes, threads } from "../support/rig.ts"

/** Pairs of an option's path and a value that it cannot take. */
const bad = (table) => Object.entries(table).flatMap(([option, values]) => values.map((value) => [option, value]))

const policies = {
  timeout: [-1, NaN, "soon", "-5 seconds", null, {}],
  deadline: [-1, NaN, "5 secs"],
  retry: [3, "twice", null],
  "retry.times": [-1, 1.5, NaN, "3"],
  "retry.backoff": [-1, "soon"],
  "retry.while": [true],
  "retry.schedule": [5],
  "retry.attempts": [3],
  onStart: [Effect.void],
  onSuccess: ["log"],
  onError: [1],
  onDefect: [{}],
  name: [1],
  timeOut: [100]
}
const ofJobs = bad({ ...policies, priority: [NaN, "1", null], key: [NaN, {}, null, true] })
const ofPools = bad({
  ...policies,
  size: [0, -1, 1.5, NaN, -Infinity, "4", null],
  minSize: [-1, 0.5, 2],
  queue: [5],
  "queue.capacity": [-1, 1.5, NaN],
  "queue.whenFull": ["dropoldest", "block"],
  "queue.size": [5],
  "rateLimit.limit": [0, 1.5, NaN, undefined],
  "rateLimit.per": [0, -1, "often", undefined],
  routing: ["stickey", 1],
  whenReady: [() => Effect.void],
  idleTimeout: [-1, NaN],
  gracePeriod: [-1, NaN],
  tracing: ["yes"],
  metrics: ["yes"],
  perWorker: [{}]
})

const beside = { rateLimit: { limit: 1, per: 100 } }
const optionsWith = (path, value) => {
  const [name, inner] = path.split(".")
  return { [name]: inner === undefined ? value : { ...beside[name], [inner]: value } }
}

const expectInvalid = Effect.fnUntraced(function* (call, option, value) {
  const exit = yield* Effect.exit(call)
  const defect = exit.cause?.reasons[0].defect
  expect.soft(defect instanceof InvalidOption && defect.option, `${option}: ${JSON.stringify(value)}`).toBe(option)
})

describe.each([effects, fibers, threads, processes])("a bad pool option, on $name", (backend) => {
  live("is an InvalidOption that names it", function* () {
    for (const [option, value] of ofPools) {
      yield* expectInvalid(backend.make({ size: 1, ...optionsWith(option, value) }), option, value)
    }
  })
})

describe.each(poolAndThreads)("a bad job option, on $name", (backend) => {
  live("is an InvalidOption that names it, in every call, and no job is made", function* () {
    const pool = yield* backend.make({ size: 1, minSize: 0 })
    for (const [option, value] of ofJobs) {
      const options = optionsWith(option, value)
      const calls = [
        pool.run(Double, 1, options),
        pool.submit(Double, 1, options),
        pool.map(Double, [1], options),
        pool.settle(Double, [], options),
        Stream.runDrain(pool.mapStream(Double, [1], options))
      ]
      for (const call of calls) yield* expectInvalid(call, option, value)
    }
    yield* expectInvalid(Stream.runDrain(pool.mapStream(Double, [1], { ordered: "no" })), "ordered")
    for (const size of [0, -1, 1.5, NaN]) yield* expectInvalid(pool.group(size), "size", size)
    yield* expectInvalid(pool.group(1, { failFast: 1 }), "failFast")
    yield* expectInvalid(pool.group(1, { failfast: true }), "failfast")
    expect(yield* pool.stats).toMatchObject({ submitted: 0 })
  })
})

describe("a bad option of a task or a group", () => {
  const task = (options) => () => Task.make("A", options)
  const group = (options) => () => TaskGroup.make("G", [], options)

  it.each([
    ["paylaod", task({ paylaod: Schema.String })],
    ["payload", task({ payload: { path: Schema.String } })],
    ["stream", task({ stream: "true" })],
    ["stream", task({ stream: 1 })],
    ["stream", task({ stream: null })],
    ["options", task(null)],
    ["options", task("stream")],
    ["date", group({ date: Schema.String })],
    ["data", group({ data: {} })],
    ["options", group(4)]
  ])("is thrown as an InvalidOption that names %s", (option, make) => {
    expect(make).toThrow(expect.objectContaining({ _tag: "InvalidOption", option }))
  })

  it("is not one that is undefined", () => {
    expect(task({ stream: undefined, other: undefined })().stream).toBe(false)
    expect(group({ data: undefined, other: undefined })().data).toBe(Schema.Void)
  })
})

describe("options", () => {
  clocked("the message says what was expected and what was given", function* () {
    const { message } = yield* defectOf(effects.make({ size: 1, queue: { whenFull: "drop" } }))
    for (const part of ["queue.whenFull", '"wait"', '"reject"', '"dropOldest"', 'got "drop"'])
      expect(message).toContain(part)
    expect((yield* defectOf(effects.make({ size: NaN }))).message).toContain("got NaN")
  })

  clocked("a NaN priority is refused from setPriority and from a function too", function* () {
    const pool = yield* effects.make({ size: 1 })
    yield* expectInvalid(pool.map(Double, [1], { priority: () => NaN }), "priority")
    yield* pool.pause
    const job = yield* pool.submit(Double, 1)
    yield* expectInvalid(job.setPriority(NaN), "priority")
    yield* pool.resume
    expect(yield* job.join).toBe(2)
  })

  clocked("any of them may be undefined", function* () {
    const unset = (names) => Object.fromEntries(names.split(" ").map((name) => [name, undefined]))
    const shared = "name timeout deadline retry onStart onSuccess onError onDefect"
    const pool = yield* effects.make(
      unset(
        `${shared} size queue rateLimit perWorker whenReady routing idleTimeout minSize gracePeriod metrics tracing`
      )
    )
    expect(yield* pool.run(Double, 1, unset(`${shared} key priority`))).toBe(2)
  })
})
