import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { processes, threads } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { errorOf, range, WAIT_LIMIT_MILLIS } from "../support/rig.ts"
import { anySize, KB, MB, payloadPool } from "../workers/payloadPool.ts"
import { blockUntil, isReplyTo } from "../workers/fixtures/payloads.js"
import { makeRandom } from "../workers/fixtures/random.js"
import { WorkersModel } from "./workersModel.ts"
import { budget, noTimeout } from "./world.ts"

const COMMANDS_A_RUN = 40
const MOST_WORKERS = 3
/** A worker takes far longer to start than all else, so only one run in this many changes the size. */
const RESIZE_EVERY = 4

const routing = (key, size) => key % size

/** Gives commands to a real pool and to the model, and compares the two each time that they have come to rest. */
const makeGame = Effect.fnUntraced(function* (backend, options) {
  const { end, notes, pool, submit } = yield* Effect.provide(payloadPool(backend, options), captureLogs().layer)
  const model = new WorkersModel(options)
  const groups = yield* Effect.forEach([1, 2], (size) => Effect.map(pool.group(size), (to) => ({ size, to })))
  const history = []
  const unchecked = []
  let lastId = 0
  let notesFollowed = 0

  const comeToRest = Effect.gen(function* () {
    const until = performance.now() + WAIT_LIMIT_MILLIS
    const check = (holds, what) => {
      if (holds || performance.now() < until) return holds
      const jobs = model.jobs.map(({ action, group, id, key, priority, state, worker }) =>
        JSON.stringify({ id, state, worker, action, key, priority, group: group?.size })
      )
      throw new Error([what(), "The last commands:", ...history.slice(-8), "The model had:", ...jobs].join("\n"))
    }
    for (;;) {
      const fresh = notes().slice(notesFollowed)
      const starts = range(MOST_WORKERS).map((id) =>
        fresh.flatMap((note) => (note.event === "started" && note.worker === id ? note.id : []))
      )
      if (check(model.follow(starts), () => `The workers started ${JSON.stringify(starts)}.`)) {
        notesFollowed += fresh.length
        break
      }
      yield* Effect.sleep(1)
    }
    for (;;) {
      const stats = yield* pool.stats
      const agrees = Object.entries(model.stats).every(([name, count]) => stats[name] === count)
      if (check(agrees, () => `The pool counts ${JSON.stringify(stats)}, not ${JSON.stringify(model.stats)}.`)) break
      yield* Effect.sleep(1)
    }
  })

  const add = Effect.fnUntraced(function* (spec) {
    const job = { id: ++lastId, size: 4, replySize: 4, ...spec }
    const { action, group, key, priority, replySize, size } = job
    model.submit(job)
    unchecked.push(job)
    job.handle = yield* submit(job.id, { action, key, priority, replySize, size, to: group?.to })
  })

  const commands = {
    // They have one priority, so it makes no difference whether a worker looks before or after the later ones come.
    submit: ({ jobs, priority }) => Effect.forEach(jobs, (job) => add({ ...job, priority })),
    end: ({ how, job, unwatched }) =>
      Effect.sync(() => {
        model.settle(job, how === "fail" ? "failed" : "succeeded")
        end(job.id, how)
        const isIdle = () => notes().findLast(({ event }) => event === "idle")?.id === job.id
        if (unwatched) blockUntil(isIdle, 100)
      }),
    cancel: ({ job }) => {
      model.settle(job, "cancelled")
      return job.handle.cancel
    },
    setPriority: ({ job, priority }) => job.handle.setPriority((job.priority = priority)),
    pause: () =>
      Effect.tap(
        pool.pause,
        Effect.sync(() => (model.paused = true))
      ),
    resume: () =>
      Effect.tap(
        pool.resume,
        Effect.sync(() => (model.paused = false))
      ),
    resize: ({ size }) => pool.resize((model.size = size))
  }

  return {
    model,
    groups,
    play: (command) => {
      const { job, jobs, ...rest } = command
      history.push(JSON.stringify({ ...rest, id: job?.id ?? (jobs && lastId + 1), count: jobs?.length }))
      return Effect.andThen(commands[command.type](command), comeToRest)
    },
    checkOutcomes: Effect.gen(function* () {
      for (const job of unchecked.splice(0)) {
        const { exit } = yield* job.handle.await
        if (job.ending === "succeeded") expect(isReplyTo(job, yield* exit), `the reply to ${job.id}`).toBe(true)
        else if (job.ending === "failed") expect(errorOf(exit)).toBe(job.id)
        else expect(errorOf(exit)._tag).toBe("JobCancelled")
      }
    })
  }
})

const draw = (random, { groups, model }) => {
  const sometimes = (oneIn, make) => (random.below(oneIn) === 0 ? make() : undefined)
  const priority = sometimes(3, () => random.below(4) - 1) ?? 0
  const job = (action, oneIn, most) => {
    const key = sometimes(oneIn, () => random.below(6))
    const group = sometimes(oneIn, () => random.pick(groups))
    return { action, key, group, size: anySize(random, most), replySize: anySize(random, most) }
  }
  const running = model.in("running")
  const held = model.jobs.filter(({ action }) => action === "wait")
  // Most jobs of a long run are alike, so one that is held or that is near the front is the more telling.
  const target = random.pick(random.pick([held, model.jobs.slice(0, 8), model.jobs]))

  const roll = random.below(100)
  if (model.paused && roll < 30) return { type: "resume" }
  if (roll < 30 && running.length > 0 && held.length > random.below(8)) {
    const how = sometimes(4, () => "fail") ?? "succeed"
    return { type: "end", job: random.pick(running), how, unwatched: random.below(2) === 0 }
  }
  if (roll >= 60 && roll < 70 && target !== undefined) return { type: "cancel", job: target }
  if (roll >= 70 && roll < 78 && target !== undefined) return { type: "setPriority", job: target, priority }
  if (roll >= 78 && roll < 81) return { type: "pause" }
  if (roll >= 81 && roll < 93 && model.jobs.length < 150) {
    const oneIn = random.pick([3, 20, 1000])
    const action = () => sometimes(40, () => random.pick(["fail", "yield"])) ?? "nothing"
    return { type: "submit", priority, jobs: range(10 + random.below(70)).map(() => job(action(), oneIn, 64)) }
  }
  const action = sometimes(4, () => "nothing") ?? "wait"
  return { type: "submit", priority, jobs: [job(action, 2, sometimes(8, () => 10 * MB) ?? 64 * KB)] }
}

const { numRuns, seed } = budget(RESIZE_EVERY)

const quick = [
  { name: "threads", backend: threads, options: { size: 2 } },
  { name: "threads with routing", backend: threads, options: { size: 2, routing } },
  { name: "processes", backend: processes, options: { size: 2 } }
]
/** These too are run if `MODEL_RUNS` is set. */
const more = [
  { name: "threads with two slots each", backend: threads, options: { size: 2, concurrency: 2 } },
  { name: "processes with routing", backend: processes, options: { size: 2, routing } },
  { name: "processes with two slots each", backend: processes, options: { size: 2, concurrency: 2 } }
]

it.live.each(process.env.MODEL_RUNS === undefined ? quick : [...quick, ...more])(
  `$name start jobs exactly as a plain model does, whatever is done to the pool (seed ${seed})`,
  ({ backend, options }) =>
    Effect.gen(function* () {
      const random = makeRandom(seed)
      const game = yield* makeGame(backend, options)
      const { model, play } = game
      for (let run = 1; run <= numRuns; run++) {
        // A worker that a shrink has retired leaves its other slots unused, which the model does not know of.
        const resizes = run % RESIZE_EVERY === 0 && options.concurrency === undefined
        for (let at = 1; at <= COMMANDS_A_RUN; at++) {
          yield* play(draw(random, game))
          if (resizes && at % 16 === 0) yield* play({ type: "resize", size: 1 + ((model.size + random.below(2)) % 3) })
        }
        yield* play({ type: "resume" })
        while (model.jobs.length > 0)
          yield* play({ type: "end", job: random.pick(model.in("running")), how: "succeed" })
        yield* game.checkOutcomes
      }
    }),
  noTimeout
)
