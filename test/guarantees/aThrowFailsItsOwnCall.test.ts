import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Layer, Logger, Schedule, Stream, Tracer } from "effect"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import * as T from "../fixtures/throwing.js"
import { boom, Echo, raise, Throw, thrownValues, withGetter } from "../fixtures/throwing.js"
import { collect } from "../promise/support.ts"
import { localBackends } from "../support/backends.ts"
import { live, range } from "../support/rig.ts"

const tasks = {
  group: T.Throwing,
  handlers: T.ThrowingLive,
  entry: new URL("../fixtures/throwingWorker.js", import.meta.url)
}
const kinds = Object.keys(thrownValues)
const one = { n: 1 }
const many = range(40).map((n) => ({ n }))
const each = (names, make) => Object.fromEntries(names.map(make))

/** An input that misbehaves after more items than a batch pulls at once, and so in the step that ends a job. */
const iterators = (kind, symbol = Symbol.iterator) => {
  const after = (last) => ({
    [symbol]: (at = 0) => ({ next: () => (at < many.length ? { done: false, value: many[at++] } : last()) })
  })
  return {
    "the input's iterator getter": withGetter(kind, symbol),
    "the input's iterator": { [symbol]: () => raise(kind) },
    "the input's next": after(() => raise(kind)),
    "the input's done": after(() => withGetter(kind, "done")),
    "the input's value": after(() => withGetter(kind, "value", { done: false })),
    "an input's missing result": after(() => undefined)
  }
}

/** Calls that must fail, each by a throw from another place. */
const failing = (pool, kind) => {
  const thrower = () => raise(kind)
  const fails = (options) => pool.run(Throw, { kind, where: "its error" }, options)
  const endless = { [Symbol.iterator]: () => ({ next: () => ({ value: {} }), return: thrower }) }
  return {
    ...each(Object.keys(T.inHandler), (where) => [where, pool.run(Throw, { kind, where }, { retry: { times: 1 } })]),
    ...each(Object.keys(T.inStream), (where) => [
      where,
      Stream.runDrain(pool.runStream(T.ThrowLater, { kind, where }))
    ]),
    ...each(Object.entries(iterators(kind)), ([where, input]) => [where, pool.map(Echo, input)]),
    ...each(["name", "key", "priority", "tenant", "cost", "delay", "dedupe"], (label) => [
      `the function for ${label}`,
      pool.map(Echo, many, { [label]: ({ n }) => (n < 30 ? undefined : thrower()) })
    ]),
    ...each(["key", "timeout", "retry", "onStart"], (key) => [
      `the getter of ${key}`,
      pool.run(Echo, one, withGetter(kind, key))
    ]),
    "the input's return": pool.map(Echo, endless),
    "an input Stream": Stream.runDrain(pool.mapStream(Echo, Stream.map(Stream.make(1), thrower))),
    "a payload's getter": pool.map(Echo, [...many, withGetter(kind, "n")]),
    "a check of the schema": pool.map(T.Checked, [kind, kind, kind]),
    "retry.while": fails({ retry: { while: thrower } }),
    "retry.until": fails({ retry: { until: thrower } }),
    "a Schedule": fails({ retry: Schedule.modifyDelay(Schedule.forever, thrower) }),
    "a batch with onProgress": pool.map(Throw, [{ kind, where: "its error" }], { onProgress: () => Effect.yieldNow }),
    routing: pool.run(Echo, one, { key: `throw ${kind}` }),
    tenants: pool.run(Echo, one, { tenant: `throw ${kind}` })
  }
}

/** Calls whose result must stand, as what throws only watches them. */
const watched = (pool, kind) => {
  const thrower = () => raise(kind)
  const quiet = { kind, where: "nowhere" }
  return {
    ...each(["onStart", "onSuccess", "onProgress"], (hook) => [hook, pool.run(Throw, quiet, { [hook]: thrower })]),
    onError: Effect.exit(pool.run(Throw, { kind, where: "its error" }, { onError: thrower })),
    onDefect: Effect.exit(pool.run(Throw, { kind, where: "its Effect" }, { onDefect: thrower })),
    "a tracer": Effect.withTracer(pool.run(Echo, one), Tracer.make({ span: thrower }))
  }
}

const ordered = (text) => String(text).startsWith("throw ") && raise(text.slice(6))

describe.each(localBackends)("a throw fails its own job or call alone, on $name", (backend) => {
  live("from every callback, iterator and getter, whatever is thrown", function* () {
    const options = { routing: (key) => ordered(key) || 0, tenants: (tenant) => ordered(tenant) || {} }
    const pool = yield* backend.make({ size: 2, minSize: 2, tracing: true, metrics: true, ...options }, tasks)
    const lives = yield* pool.broadcast(T.Life, undefined)
    const wrong = []
    for (const kind of kinds) {
      for (const [ending, calls] of [
        ["Failure", failing],
        ["Success", watched]
      ]) {
        for (const [where, call] of Object.entries(calls(pool, kind))) {
          const [exit, other] = yield* Effect.all([call, pool.run(Echo, one)].map(Effect.exit), { concurrency: 2 })
          if (exit._tag !== ending || other._tag !== "Success") wrong.push(`${kind} from ${where}`)
        }
      }
      // A value that no schema describes may be carried without the getter being called.
      yield* Effect.exit(pool.map(T.EchoAny, [1, 2, withGetter(kind, "n"), thrownValues[kind]()]))
    }
    expect(wrong).toEqual([])
    expect([(yield* pool.stats).state, yield* pool.broadcast(T.Life, undefined)]).toEqual(["running", lives])
    yield* pool.close()
  })
})

describe.each(kinds)("a throw of %s fails its own job or call alone, on Pool", (kind) => {
  const thrower = () => raise(kind)

  live("from a job, its fiber, its Supervisor or its worker", function* () {
    let isBroken = true
    const once = Effect.sync(() => isBroken && ((isBroken = false), thrower()))
    const observed = Effect.withFiber((fiber) => Effect.sync(() => fiber.addObserver(thrower)))
    const supervisor = { onStart: thrower, onEnd() {}, onBlock() {}, onUnblock() {} }
    const calls = [
      [{}, (pool) => pool.map([1], thrower)],
      [{}, (pool) => pool.run(withGetter(kind, Effect.TypeId))],
      [{}, (pool) => pool.run(observed)],
      [{}, (pool) => pool.run(Effect.andThen(observed, Effect.never), { timeout: 1 })],
      [{}, (pool) => Effect.withSupervisor(pool.run(Effect.void), supervisor)],
      [{ whenReady: once }, (pool) => pool.run(Effect.void)],
      [{ perWorker: Layer.effectDiscard(once) }, (pool) => pool.run(Effect.void)]
    ]
    for (const [at, [options, call]] of calls.entries()) {
      isBroken = true
      const pool = yield* Pool.make(1, options)
      const exits = [yield* Effect.exit(call(pool)), yield* Effect.exit(pool.run(Effect.void))]
      expect([at, ...exits.map(Exit.isSuccess)]).toEqual([at, false, true])
    }
  })

  it("through promises", async () => {
    const pool = await open(Effect.provide(Pool.make(2), Logger.layer([])))
    const inputs = [Symbol.iterator, Symbol.asyncIterator].flatMap((symbol) => Object.values(iterators(kind, symbol)))
    const calls = [
      () => pool.run(thrower, { retry: { times: 1 } }),
      () => pool.run(async () => thrower(), { signal: new AbortController().signal }),
      () => pool.run(() => withGetter(kind, "then")),
      // oxlint-disable-next-line unicorn/no-thenable
      () => pool.run(() => ({ then: thrower })),
      () => pool.run(boom, { retry: { while: async () => thrower() } }),
      () => pool.run(boom, withGetter(kind, "signal")),
      () => pool.run(() => {}, { signal: { aborted: false, addEventListener: thrower, removeEventListener() {} } }),
      ...inputs.flatMap((input) => [() => pool.map(input, () => {}), () => collect(pool.mapStream(input, () => {}))])
    ]
    for (const [at, call] of calls.entries()) {
      const ends = await Promise.allSettled([call(), pool.run(() => {})])
      expect([at, ...ends.map(({ status }) => status)]).toEqual([at, "rejected", "fulfilled"])
    }
    await pool.close()
  })

  it("and is logged if nobody takes it, by a logger that formats it", async () => {
    const lines = []
    const logger = Logger.layer([Logger.map(Logger.formatSimple, (line) => lines.push(line))])
    const program = Effect.flatMap(Pool.make(1), (pool) =>
      Effect.andThen(pool.submit(Effect.sync(thrower)), pool.close())
    )
    await Effect.runPromise(Effect.provide(Effect.scoped(program), logger))
    expect(lines).toEqual([expect.stringContaining("Job 1 failed")])
  })
})
