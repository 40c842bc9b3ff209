import { spawnSync } from "node:child_process"
import { expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Stream } from "effect"
import { processes, threads } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { endOf, errorOf, polled, range, start } from "../support/rig.ts"
import { anySize, KB, MB, payloadPool } from "./payloadPool.ts"
import { isReplyTo, request, RoundTripStream } from "./fixtures/payloads.js"
import { makeRandom } from "./fixtures/random.js"

const SEED = Number(process.env.SEED ?? 1)
/** `SOAK_WAVES=200 npx vitest run test/workers/mixedSoak` is a long run. */
const WAVES = Number(process.env.SOAK_WAVES ?? 2)
const MIXED_JOBS = 300
const TINY_JOBS = 2000
const STREAMS = 3
const KEYS = 12
const SIZE = 3
/** A job that has not settled this long after its wave was submitted counts as lost. */
const WAIT_LIMIT = "45 seconds"

const everyOption = {
  routing: "sticky",
  tracing: true,
  rateLimit: { limit: 100, per: 10 },
  queue: { capacity: TINY_JOBS / 2, whenFull: "dropOldest" }
}

/** A job, and the ending that it has by its own doing. Among tiny jobs, options and faults are rare. */
const plan = (random, id, groups, isTiny) => {
  const sometimes = (oneIn, value) => (random.below(isTiny ? 30 * oneIn : oneIn) === 0 ? value : undefined)
  const size = () => (isTiny ? 4 : anySize(random, sometimes(15, 10 * MB) ?? 64 * KB))
  const options = {
    key: sometimes(3, random.below(KEYS)),
    priority: sometimes(10, random.below(3)),
    retry: sometimes(4, { times: 1 }),
    deadline: sometimes(8, random.pick([1 + random.below(50), 3_600_000]))
  }
  const job = { id, options, group: sometimes(5, random.pick(groups)), size: size(), replySize: size() }
  const roll = random.below(isTiny ? 6000 : 1000)
  if (roll < 3) return { ...job, action: "exit", own: "WorkerCrashed" }
  if (roll < 5) return { ...job, action: "exitLater", own: "Success" }
  if (roll < 7) return { ...job, action: "block", own: "JobTimeout", options: { ...options, timeout: 10 } }
  if (roll < 14)
    return { ...job, action: "wait", own: "JobTimeout", options: { ...options, timeout: random.below(10) } }
  if (roll < 34) return { ...job, action: "fail", own: "failed" }
  // Jobs must last a while to be seen to overlap.
  if (roll < 700 && (job.group ?? options.key) !== undefined) return { ...job, action: "sleep", own: "Success" }
  return { ...job, action: roll < 200 ? "yield" : "nothing", own: "Success" }
}

const endingOf = (job, exit) => {
  if (Exit.isSuccess(exit)) return isReplyTo(job, exit.value) ? "Success" : "a wrong value"
  if (errorOf(exit) === job.id) return "failed"
  return endOf(exit) === "Defect" ? String(errorOf(exit)) : endOf(exit)
}

/** The starts that broke their key's order or their group's size. An attempt whose worker died leaves no end. */
const breaches = (notes, jobs) => {
  const finished = new Set()
  const lastStart = new Map()
  for (const note of notes) {
    if (note.event === "started") lastStart.set(note.id, note)
    else if (note.event === "ended") finished.add(lastStart.get(note.id))
  }
  const found = []
  const running = new Set()
  const lastOfKey = new Map()
  for (const note of notes) {
    const job = jobs.get(note.id)
    if (note.event === "ended") running.delete(job)
    if (note.event !== "started" || job === undefined) continue
    const { group, id, options } = job
    const others = Array.from(running)
    if (options.key !== undefined) {
      if (lastOfKey.get(options.key) > id) found.push(`${id} was overtaken in its key`)
      if (others.some((other) => other.options.key === options.key)) found.push(`${id} shared its key`)
      lastOfKey.set(options.key, id)
    }
    if (others.filter((other) => other.group === group).length >= group?.size) found.push(`${id} overfilled its group`)
    if (finished.has(note)) running.add(job)
  }
  return found
}

const childIds = () =>
  String(spawnSync("pgrep", ["-P", String(process.pid)]).stdout)
    .split("\n")
    .map(Number)

it.live.each([
  { name: "threads", backend: threads, options: {} },
  { name: "threads with every option", backend: threads, options: everyOption },
  { name: "threads with three slots each", backend: threads, options: { concurrency: 3 } },
  { name: "processes", backend: processes, options: {} },
  { name: "processes with every option", backend: processes, options: { ...everyOption, concurrency: 2 } }
])(
  `with mixed sizes, options and faults no job is lost, run twice or given a wrong value ($name, seed ${SEED})`,
  ({ backend, name, options }) =>
    Effect.gen(function* () {
      const random = makeRandom(SEED)
      const { concurrency = 1 } = options
      const made = payloadPool(backend, { size: SIZE, minSize: 2, killAfter: "100 millis", ...options })
      const { ids, notes, pool, submit } = yield* Effect.provide(made, captureLogs().layer)
      const groups = yield* Effect.forEach([1, 2], (size) => Effect.map(pool.group(size), (to) => ({ size, to })))
      const jobs = new Map()
      const streamEndings = []
      let lastId = 0
      let kills = 0

      const disturb = Effect.fnUntraced(function* (wave, oneIn) {
        const roll = random.below(oneIn)
        if (roll < 30) {
          const victim = random.pick(wave.slice(-100))
          victim.cancelled = true
          yield* Effect.forkChild(victim.handle.cancel, { startImmediately: true })
        } else if (roll < 40) {
          yield* random.pick(wave.slice(-100)).handle.setPriority(random.below(3))
        } else if (roll < 44) {
          yield* pool.resize(1 + random.below(SIZE))
        } else if (roll < 48) {
          yield* Effect.all([pool.pause, Effect.sleep(1), pool.resume])
        } else if (roll < 50 && backend === processes) {
          const own = childIds()
          const pid = ids("built").findLast((each) => own.includes(each))
          if (pid !== undefined && process.kill(pid, "SIGKILL")) kills++
        } else if (roll < 100) {
          yield* Effect.sleep(random.below(3))
        }
      })

      const pour = Effect.fnUntraced(function* () {
        const payload = request(++lastId, "yield", anySize(random, MB), anySize(random, MB))
        const exit = yield* Effect.exit(Stream.runCollect(pool.runStream(RoundTripStream, payload)))
        if (Exit.isSuccess(exit)) expect(exit.value.map((reply) => isReplyTo(payload, reply))).toEqual([true, true])
        streamEndings.push(endOf(exit))
      })

      for (let number = 0; number < WAVES; number++) {
        const wave = []
        const readers = []
        // Each part begins on an idle pool, so that faults fall on jobs under way and not on a backlog.
        for (const isTiny of [true, false]) {
          const count = isTiny ? TINY_JOBS : MIXED_JOBS
          for (const at of range(count)) {
            const job = plan(random, ++lastId, groups, isTiny)
            const { action, group, replySize, size } = job
            job.handle = yield* submit(job.id, { action, size, replySize, to: group?.to, ...job.options })
            wave.push(job)
            if (!isTiny && at % (count / STREAMS) === 0) readers.push(yield* start(pour()))
            yield* disturb(wave, isTiny ? 10_000 : 1000)
          }
          yield* Effect.timeoutOption(pool.awaitIdle, WAIT_LIMIT)
        }
        for (const { handle, ...job } of wave) {
          const outcome = yield* polled(handle)
          expect(outcome, `job ${job.id} has settled`).toBeDefined()
          jobs.set(job.id, { ...job, attempts: outcome.attempts, ending: endingOf(job, outcome.exit), starts: 0 })
        }
        yield* Effect.forEach(readers, Fiber.join)
        // A group keeps its outcomes, and so their megabytes, until they are asked for.
        for (const { to } of groups) yield* to.awaitAll
      }

      for (const id of ids("started")) if (jobs.has(id)) jobs.get(id).starts++
      const where = (test) => Array.from(jobs.values()).filter(test)
      const count = (ending) => where((job) => job.ending === ending).length
      const endings = Array.from(new Set(where(Boolean).map(({ ending }) => ending)), (tag) => `${count(tag)} ${tag}`)
      console.log(`${name}: ${ids("built").length} workers, ${kills} killed from outside; ${endings.join(", ")}`)

      expect(where(({ attempts, starts }) => starts > attempts)).toEqual([])
      expect(where((job) => job.attempts > 1 + (job.options.retry?.times ?? 0))).toEqual([])
      expect(where(({ ending, starts }) => ending === "Success" && starts === 0)).toEqual([])
      expect(breaches(notes(), jobs)).toEqual([])

      // Any other ending must be a crash under the job, and each death can take only the jobs that the worker had.
      const isDropped = (ending) => ending === "QueueFull" && options.queue !== undefined
      const innocent = where(
        ({ cancelled, ending, options: { deadline = Infinity }, own }) =>
          ending !== own &&
          !isDropped(ending) &&
          !(cancelled && ending === "JobCancelled") &&
          !(deadline <= 50 && ending === "JobTimeout")
      ).concat(streamEndings.flatMap((ending) => (ending === "Success" || isDropped(ending) ? [] : { ending })))
      expect(innocent.filter(({ ending }) => ending !== "WorkerCrashed")).toEqual([])
      const exits = where(({ action }) => action === "exitLater").reduce((sum, { starts }) => sum + starts, 0)
      expect(innocent.length).toBeLessThanOrEqual(concurrency === 1 ? kills + exits : ids("built").length * concurrency)

      const { cancelled, failed, queued, running, submitted, succeeded } = yield* pool.stats
      const streamed = streamEndings.filter((ending) => ending === "Success").length
      expect([queued, running, submitted, succeeded]).toEqual([0, 0, lastId, count("Success") + streamed])
      expect(succeeded + failed + cancelled).toBe(lastId)
    }),
  60_000 + WAVES * 20_000
)
