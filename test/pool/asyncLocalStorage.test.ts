import { AsyncLocalStorage } from "node:async_hooks"
import { describe, expect } from "@effect/vitest"
import { Effect, Layer, Schema, Stream } from "effect"
import { Job, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { live, runProgram } from "../support/rig.ts"

const storage = new AsyncLocalStorage()
const store = Effect.sync(() => storage.getStore())
/** Outlasts the step that started it, so that other callers' jobs queue behind it. */
const slowly = (effect) => Effect.tap(effect, Effect.yieldNow)

const users = ["ann", "bo", undefined, "cy"]
const as = (user, effect) =>
  user === undefined ? Effect.runPromise(effect) : storage.run(user, () => Effect.runPromise(effect))

/** Makes the same call as each user at once, and checks that it saw that user `times` times and no other. */
const eachSeesItsOwn = (times, call) =>
  Effect.map(
    Effect.promise(() => Promise.all(users.map((user) => as(user, Effect.suspend(call))))),
    (seen) => expect(seen.map((each) => [each].flat())).toEqual(users.map((user) => Array(times).fill(user)))
  )

describe("AsyncLocalStorage", () => {
  const calls = {
    run: [1, (pool) => pool.run(slowly(store))],
    submit: [1, (pool) => Effect.flatMap(pool.submit(slowly(store)), (job) => job.join)],
    "the function of map": [40, (pool) => pool.map(Array(40), () => slowly(Effect.succeed(storage.getStore())))],
    mapStream: [3, (pool) => Stream.runCollect(pool.mapStream(Stream.make(1, 2, 3), () => slowly(store)))],
    "a group": [1, (pool) => Effect.scoped(Effect.flatMap(pool.group(1), (group) => group.run(slowly(store))))],
    "a job's own job": [1, (pool) => pool.run(pool.run(slowly(store)))],
    "the caller, afterwards": [1, (pool) => Effect.andThen(pool.run(Effect.yieldNow), store)]
  }
  for (const [name, [times, call]] of Object.entries(calls)) {
    for (const queue of [undefined, { capacity: 0 }]) {
      live(`reaches ${name}${queue ? ", after a wait for room" : ""}`, function* () {
        const pool = yield* Pool.make(1, { queue })
        yield* eachSeesItsOwn(times, () => call(pool))
      })
    }
  }

  live("reaches a batch's input and its key function", function* () {
    const pool = yield* Pool.make(1)
    function* items() {
      for (let n = 0; n < 1100; n++) yield storage.getStore()
    }
    yield* eachSeesItsOwn(2200, () => {
      const seen = []
      const key = (item) => seen.push(item, storage.getStore()) % 3
      return Effect.as(
        pool.map(items(), () => Effect.void, { key }),
        seen
      )
    })
  })

  live("reaches each attempt, the retry policy and the hooks", function* () {
    const pool = yield* Pool.make(1)
    yield* eachSeesItsOwn(6, () => {
      const seen = []
      const see = () => seen.push(storage.getStore()) > 0
      const hook = () => Effect.sync(see)
      const flaky = Effect.flatMap(Job.current, ({ attempt }) =>
        see() && attempt === 1 ? Effect.fail("busy") : Effect.void
      )
      return Effect.callback((resume) => {
        const onSuccess = () => Effect.map(hook(), () => resume(Effect.succeed(seen)))
        Effect.runFork(pool.run(flaky, { retry: { times: 1, while: see }, onStart: hook, onSuccess }))
      })
    })
  })

  live("reaches a task's handler", function* () {
    const Who = Task.make("Who", { payload: Schema.Void, success: Schema.UndefinedOr(Schema.String) })
    const group = TaskGroup.make("Who", [Who])
    const pool = yield* TaskPool.make(group, { size: 1, handlers: group.toLayer({ Who: () => slowly(store) }) })
    yield* eachSeesItsOwn(1, () => pool.run(Who, undefined))
  })

  live("a store that one job enters does not reach the next", function* () {
    const pool = yield* Pool.make(1)
    const enter = () =>
      Effect.tap(
        store,
        Effect.sync(() => storage.enterWith("entered"))
      )
    yield* eachSeesItsOwn(3, () => pool.map([1, 2, 3], enter))
  })

  live("a worker's Layer does not see the request that it was started for", function* () {
    const seen = []
    const pool = yield* Pool.make(1, { perWorker: Layer.effectDiscard(Effect.map(store, (user) => seen.push(user))) })
    yield* eachSeesItsOwn(1, () => pool.run(store))
    expect(seen).toEqual([undefined])
  })

  live("a job from before the program's first store sees none", function* () {
    expect(yield* runProgram("firstStore.js")).toEqual({ earlier: "none", later: "ann" })
  })
})
