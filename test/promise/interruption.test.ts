import { AsyncResource } from "node:async_hooks"
import { getEventListeners } from "node:events"
import { Effect } from "effect"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { budget, noTimeout } from "../model/world.ts"
import { captureLogs } from "../support/logs.ts"
import { makeRandom } from "../workers/fixtures/random.js"
import { asyncGenerator, sources } from "./sources.ts"
import { thrownIn, turn } from "./support.ts"

/** Nothing here waits for a timer, so what has not happened after this many turns of the event loop never will. */
const MOST_TURNS = 300

const pause = { none: () => {}, microtask: () => Promise.resolve(), turn }

/** A pool, an input and its jobs. */
const scenarioFrom = ({ below, pick }) => {
  const jobs = Array.from({ length: pick([1, 3, 4, 20]) }, (_, at) => ({
    arrivesAfter: pick(["none", "none", "microtask", "turn"]),
    takes: at > 4 ? "none" : pick(Object.keys(pause)),
    fails: below(12) === 0,
    failsToStop: below(3) === 0
  }))
  return {
    size: pick([1, 2, 3]),
    capacity: pick([undefined, undefined, 0, 1]),
    inputEnd: pick(["end", "quiet", "quiet", "fail"]),
    failsToClose: pick([false, true]),
    readerTakes: pick(Object.keys(pause)),
    jobs
  }
}

/** Each kind of input, for a `Trial`. */
const inputs = {
  "an array": ({ scenario }) => ({ items: scenario.jobs.map((_, at) => String(at)), isClosed: () => true }),
  "a generator": (trial) => {
    let isOpen = false
    function* items() {
      isOpen = true
      try {
        for (const at of trial.scenario.jobs.keys()) yield (trial.step(), String(at))
        if (trial.scenario.inputEnd === "fail") throw trial.error("input")
      } finally {
        isOpen = false
        if (trial.scenario.inputEnd !== "fail") trial.closeInput()
      }
    }
    return { items: items(), isClosed: () => !isOpen }
  },
  "an async generator": (trial) =>
    asyncGenerator({ onItem: trial.step, onClose: () => trial.scenario.inputEnd === "fail" || trial.closeInput() }),
  ...sources
}

const read = async (trial, results) => {
  const iterator = (trial.iterator = results[Symbol.asyncIterator]())
  const values = []
  for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
    values.push(next.value)
    trial.step()
    await pause[trial.scenario.readerTakes]()
  }
  return values
}

/** Each gives the results that its caller got, by their place in the input. */
const batches = {
  map: (trial, items) => trial.target.map(items, trial.work, trial.options),
  settle: async (trial, items) => {
    const outcomes = await trial.target.settle(items, trial.work, trial.options)
    trial.seen.push(...outcomes.flatMap(({ exit }) => (exit._tag === "Failure" ? thrownIn(exit.cause) : [])))
    return outcomes.map(({ input }) => Number(String(input)))
  },
  mapStream: (trial, items) => read(trial, trial.target.mapStream(items, trial.work, trial.options))
}

const each = (call) => async (trial, items) => {
  const options = { ...trial.options, name: undefined }
  const ends = await Promise.allSettled(
    items.map((item, at) => call(trial.target, (signal) => trial.work(item, at, signal), options))
  )
  const errors = ends.filter(({ status }) => status === "rejected").map(({ reason }) => reason)
  trial.seen.push(...errors)
  if (errors.length > 0) throw errors[0]
  return ends.map(({ value }) => value)
}

const singles = {
  run: each((pool, f, options) => pool.run(f, options)),
  submit: each(async (pool, f, options) => (await pool.submit(f, options)).join())
}

/** `close` refuses a job or a hook, so this one is called at their moment but not as them. */
const closing = (mode) => ({ interrupt: (trial) => trial.outside.runInAsyncScope(() => trial.pool.close(mode)) })
const disposing = (member) => (trial) =>
  trial[member][Symbol.asyncDispose]().catch((error) => expect(error.message).toMatch(/^Deadlock/))

/** After one that `stopsAtOnce`, no job of the call may start. */
const interruptions = {
  "an abort": { stopsAtOnce: true, interrupt: (trial) => trial.controller.abort("gave up") },
  'close("drain")': closing("drain"),
  'close("finishRunning")': { ...closing("finishRunning"), stopsAtOnce: true },
  'close("interrupt")': { ...closing("interrupt"), stopsAtOnce: true },
  "disposal of the pool": { stopsAtOnce: true, interrupt: disposing("pool") },
  "disposal of the group": { stopsAtOnce: true, inGroup: true, interrupt: disposing("target") }
}

const leaving = (leave) => ({ stopsAtOnce: true, isLeaving: true, interrupt: ({ iterator }) => leave(iterator) })

const departures = {
  "return()": leaving((iterator) => iterator.return()),
  "throw()": leaving((iterator) => expect(iterator.throw("thrown in")).rejects.toBe("thrown in")),
  "disposal of the iterator": leaving((iterator) => iterator[Symbol.asyncDispose]())
}

/** One call, which is interrupted at its `at`th step. A step is any moment at which the caller's code runs. */
class Trial {
  controller = new AbortController()
  outside = new AsyncResource("outside")
  /** What the caller's code threw, and what the caller was given. */
  thrown = []
  seen = []
  steps = 0
  active = 0
  lateStarts = 0
  interrupted = undefined

  constructor(scenario, interruption, at) {
    Object.assign(this, { scenario, interruption, at })
    const { signal } = this.controller
    this.options = { signal, name: () => (this.step(), "job"), onSuccess: this.step }
  }

  step = () => {
    if (this.interruption.isLeaving && this.iterator === undefined) return
    if (++this.steps === this.at) this.interrupt()
  }

  interrupt() {
    this.interrupted ??= Promise.resolve()
    this.interrupted = Promise.all([this.interrupted, this.interruption.interrupt(this)])
  }

  error(message) {
    this.thrown.push(new Error(message))
    return this.thrown.at(-1)
  }

  closeInput() {
    this.step()
    if (this.scenario.failsToClose) throw this.error("closing the input")
  }

  work = (item, at, signal) => {
    const { fails, failsToStop, takes } = this.scenario.jobs[at]
    if (this.interrupted !== undefined) this.lateStarts++
    this.active++
    this.step()
    const end = () => {
      this.step()
      this.active--
      if (signal.aborted) throw failsToStop ? this.error(`stopping job ${at}`) : signal.reason
      if (fails) throw this.error(`job ${at}`)
      return Number(String(item))
    }
    return takes === "none" ? end() : pause[takes]().then(end)
  }

  async feed(source) {
    for (const [at, { arrivesAfter }] of this.scenario.jobs.entries()) {
      if (arrivesAfter !== "none") await pause[arrivesAfter]()
      source.give(String(at))
    }
    await turn()
    if (this.scenario.inputEnd === "end") source.end()
    if (this.scenario.inputEnd === "fail") source.fail(new Error("input"))
  }
}

const turnsUntil = async (holds) => {
  for (let turns = 0; turns < MOST_TURNS && !holds(); turns++) await turn()
  return holds()
}

/** Runs a trial and checks it. Gives whether the call had as many steps as that. */
const check = async (trial, call, makeInput) => {
  const { interruption, scenario } = trial
  const where = `at step ${trial.at} of ${JSON.stringify(scenario)}`
  const { layer, lines } = captureLogs()
  const make = Pool.make(scenario.size, { queue: { capacity: scenario.capacity } })
  const pool = (trial.pool = await open(Effect.provide(make, layer)))
  trial.target = interruption.inGroup ? await pool.group() : pool
  const source = makeInput(trial)

  let end
  const ended = (how) => (value) => (end = { [how]: value, active: trial.active })
  call(trial, source.items).then(ended("results"), ended("error"))
  const fed = source.give && trial.feed(source)
  for (let turns = 0; turns < 12; turns++) {
    trial.step()
    await Promise.resolve().then(trial.step).then(turn)
    if (end !== undefined) break
  }
  await fed
  const wasReached = trial.interrupted !== undefined
  if (!wasReached) trial.interrupt()
  trial.at = 0

  expect(await turnsUntil(() => end !== undefined), `the call ends, ${where}`).toBe(true)
  await trial.interrupted
  expect(end.active, `its jobs have stopped by then, ${where}`).toBe(0)
  if (interruption.stopsAtOnce) expect(trial.lateStarts, `no job starts afterwards, ${where}`).toBe(0)
  if (makeInput === inputs["an async generator"]) source.give("one more, so that it can close")
  expect(await turnsUntil(source.isClosed), `the input is closed, ${where}`).toBe(true)
  expect(getEventListeners(trial.controller.signal, "abort"), `no listener is left, ${where}`).toEqual([])

  if ("error" in end) {
    const isKnown = [...trial.thrown, trial.controller.signal.reason].includes(end.error)
    if (!isKnown) expect(end.error._tag ?? end.error.message, where).toMatch(/^(PoolClosed|JobCancelled|input)$/)
  } else {
    expect(end.results, `no item is skipped, ${where}`).toEqual([...end.results.keys()])
    const wasTold = interruption.isLeaving || trial.seen.some(({ _tag }) => _tag === "PoolClosed")
    const isWhole = end.results.length === scenario.jobs.length && (!source.give || scenario.inputEnd === "end")
    expect(wasTold || isWhole, `a part does not pass for the whole, ${where}`).toBe(true)
  }

  const stats = await pool.stats()
  expect(stats, `nothing is left in the pool, ${where}`).toMatchObject({ queued: 0, running: 0 })
  if (stats.state === "running") expect(await pool.run(() => "served"), where).toBe("served")
  await pool.close()
  await turn()
  const known = [end.error, ...trial.seen, ...lines.flatMap(({ cause }) => thrownIn(cause))]
  const lost = trial.thrown.filter((error) => !known.includes(error))
  expect(lost, `no failure vanishes, ${where}`).toEqual([])
  return wasReached
}

const { numRuns, seed } = budget(1)
let sweeps = 0

/** Each sweep has scenarios of its own. */
const sweep = (call, makeInput, interruption) => {
  const random = makeRandom(1000 * seed + sweeps++)
  return async () => {
    for (let run = 0; run < numRuns; run++) {
      const scenario = scenarioFrom(random)
      let at = 1
      while (await check(new Trial(scenario, interruption, at), call, makeInput)) at++
      expect(at).toBeGreaterThan(1)
    }
  }
}

describe(`at every step (seed ${seed})`, noTimeout, () => {
  for (const [how, interruption] of Object.entries({ ...interruptions, ...departures })) {
    for (const [name, call] of Object.entries({ ...singles, ...batches })) {
      if (interruption.isLeaving && name !== "mapStream") continue
      for (const input of name in singles ? ["an array"] : Object.keys(inputs)) {
        it(`${how} ends ${name} over ${input}, and loses nothing`, sweep(call, inputs[input], interruption))
      }
    }
  }
})
