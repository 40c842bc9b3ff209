import { deepStrictEqual as same, ok } from "node:assert"
import { Cause, Effect, Exit, Scope, Stream } from "effect"
import { Job, Pool } from "effect-workpool"
import * as fc from "fast-check"
import { describe, expect, it } from "vitest"
import { budget, noTimeout, World } from "./world.ts"

const optionsOf = ({ key, priority }) => ({ key, priority })
const labelled = { key: ({ key }) => key, priority: ({ priority }) => priority }
const exitsOf = (outcomes) => Effect.all(outcomes.map(({ exit }) => exit))
const submitAll = (pool, nodes, job) => Effect.forEach(nodes, (node) => pool.submit(job(node), optionsOf(node)))

const inGroup = (size) => (pool, nodes, job) =>
  Effect.gen(function* () {
    const group = yield* pool.group(size)
    yield* submitAll(group, nodes, job)
    return yield* exitsOf(yield* group.awaitAll)
  }).pipe(Effect.scoped)

/** The ways in which a job can run its children and wait for them. */
const calls = {
  run: (pool, nodes, job) => Effect.forEach(nodes, (node) => pool.run(job(node), optionsOf(node))),
  runAtOnce: (pool, nodes, job) =>
    Effect.forEach(nodes, (node) => pool.run(job(node), optionsOf(node)), { concurrency: "unbounded" }),
  map: (pool, nodes, job) => pool.map(nodes, job, labelled),
  settle: (pool, nodes, job) => Effect.flatMap(pool.settle(nodes, job, labelled), exitsOf),
  mapStream: (pool, nodes, job) => Stream.runCollect(pool.mapStream(nodes, job, labelled)),
  join: (pool, nodes, job) =>
    Effect.flatMap(
      submitAll(pool, nodes, job),
      Effect.forEach(({ join }) => join)
    ),
  awaitAll: inGroup(undefined),
  awaitAllOneAtATime: inGroup(1)
}

const tree = (depth) =>
  fc.record({
    key: fc.constantFrom(undefined, undefined, 0, 1, 2),
    priority: fc.constantFrom(0, 0, 1),
    before: fc.constantFrom(0, 1, 2, 5),
    after: fc.constantFrom(0, 1, 3),
    call: fc.constantFrom(...Object.keys(calls)),
    inSharedGroup: fc.constantFrom(false, false, true),
    waitLimit: fc.constantFrom(undefined, 1, 4),
    failsOnce: fc.constantFrom(false, false, true),
    children: depth === 0 ? fc.constant([]) : fc.array(tree(depth - 1), { maxLength: 3 })
  })

const forest = fc.record({
  size: fc.constantFrom(1, 2, 3),
  options: fc.record({
    queue: fc.constantFrom(undefined, { capacity: 0 }),
    routing: fc.constantFrom("any", "sticky"),
    rateLimit: fc.constantFrom(undefined, undefined, { limit: 2, per: 3 })
  }),
  roots: fc.array(tree(3), { minLength: 1, maxLength: 3 })
})

/** Copies a tree for one run. With `inOrder`, no job has a lower key than a job above it, so no cycle can form. */
const grow = (spec, inOrder, ancestors = []) => {
  const floor = Math.max(0, ...ancestors.map(({ key }) => key ?? 0))
  const node = { ...spec, ancestors, key: inOrder && spec.key !== undefined ? Math.max(spec.key, floor) : spec.key }
  node.children = spec.children.map((child) => grow(child, inOrder, [...ancestors, node]))
  return node
}

const flatten = (nodes) => nodes.flatMap((node) => [node, ...flatten(node.children)])

/** Whether `node` was asked for, and had not started, at some time when `holder` had its key and kept it out. */
const waitedFor = (node, holder) => {
  const above = node.ancestors.indexOf(holder)
  // A parent that joins its children one by one is not yet waiting for the later ones.
  const passes = above >= 0 && node.ancestors.slice(above).every(({ call }) => call !== "join")
  const overlap = node.askedAt < holder.endedAt && holder.startedAt < (node.startedAt ?? Infinity)
  return node.key !== undefined && node.key === holder.key && overlap && !passes
}

const hadCycle = (nodes) =>
  nodes.some((start) => {
    const needs = (node) => [...node.children, ...nodes.filter((other) => waitedFor(node, other))]
    const reached = new Set(needs(start))
    for (const node of reached) for (const next of needs(node)) reached.add(next)
    return reached.has(start)
  })

const play = ({ options, roots: specs, size }, { givingUp = false, inOrder = false }) => {
  const world = new World()
  const scope = Scope.makeUnsafe()
  const pool = world.run(Scope.provide(Pool.make(size, { ...options, retry: { times: 1, backoff: 2 } }), scope))
  const shared = world.run(Scope.provide(pool.group(1), scope))
  const roots = specs.map((spec) => grow(spec, inOrder))
  const nodes = flatten(roots)
  const active = new Set()
  const working = new Map()
  const faults = []
  const defects = []
  let tick = 0

  const work = (node, millis) =>
    Effect.gen(function* () {
      const { workerId } = yield* Job.current
      // A deadlock cancels waits, and a job whose wait is cancelled may find a key's holder still on its worker.
      const crowded = working.has(workerId) && defects.length === 0
      if (workerId >= size || crowded) faults.push(`two jobs at work on worker ${workerId}`)
      const rivals = [...active].filter((other) => other !== node && other.key === node.key)
      if (node.key !== undefined && rivals.some((other) => !node.ancestors.includes(other))) {
        faults.push(`two jobs with key ${node.key}`)
      }
      working.set(workerId, node)
      yield* Effect.ensuring(
        millis === 0 ? Effect.void : Effect.sleep(millis),
        Effect.sync(() => working.delete(workerId))
      )
    })

  const job = (node) =>
    Effect.gen(function* () {
      active.add(node)
      node.startedAt ??= tick++
      yield* work(node, node.before)
      if (node.failsOnce && (yield* Job.current).attempt === 1) return yield* Effect.fail("once")
      for (const child of node.children) child.askedAt = tick++
      const target = node.inSharedGroup && !node.call.startsWith("awaitAll") ? shared : pool
      const call = calls[node.call](target, node.children, job)
      if (givingUp && node.waitLimit !== undefined) yield* Effect.timeoutOption(call, node.waitLimit)
      const counts = yield* call
      yield* work(node, node.after)
      return counts.reduce((sum, count) => sum + count, 1)
    }).pipe(
      Effect.onExit((exit) =>
        Effect.sync(() => {
          active.delete(node)
          node.endedAt = tick++
          if (Exit.hasDies(exit)) defects.push(Cause.squash(exit.cause))
        })
      )
    )

  const callers = roots.map((root) => {
    root.askedAt = tick++
    return world.fork(pool.run(job(root), optionsOf(root)))
  })
  world.advance(1e6)

  const exits = callers.map((fiber) => fiber.pollUnsafe())
  ok(!exits.includes(undefined), "every call returns")
  const { queued, retrying, running } = world.run(pool.stats)
  same([queued, running, retrying, active.size], [0, 0, 0, 0])
  world.run(Scope.close(scope, Exit.void))
  for (const defect of defects) ok(defect.message.startsWith("Deadlock"), defect)
  // A job that gives up a wait carries on beside the job that it lent its worker and its key to.
  if (givingUp) return defects.length > 0
  same(faults, [])
  if (defects.length > 0) ok(hadCycle(nodes), "a deadlock is reported only for a cycle")
  else
    same(
      exits.map(({ value }) => value),
      roots.map((root) => flatten([root]).length)
    )
  return defects.length > 0
}

describe("random trees of jobs that call their own pool", noTimeout, () => {
  it("always finish, within the bound and one to a key, if they take keys in one order", async () => {
    await fc.assert(
      fc.property(forest, (each) => !play(each, { inOrder: true })),
      budget(500)
    )
  })

  it("never hang if they take keys in any order, and die of a deadlock only when there is a cycle", async () => {
    let deadlocks = 0
    await fc.assert(
      fc.property(forest, (each) => void (deadlocks += Number(play(each, {})))),
      budget(500)
    )
    expect(deadlocks).toBeGreaterThan(0)
  })

  it("never hang if they give up waits and try again", async () => {
    await fc.assert(
      fc.property(forest, (each) => void play(each, { givingUp: true })),
      budget(300)
    )
  })
})
