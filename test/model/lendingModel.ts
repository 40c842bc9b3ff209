/**
 * When a job lends its slot, written from the documentation, and a real pool that is given the same commands.
 */
import { deepStrictEqual as same, ok } from "node:assert"
import * as fc from "fast-check"
import { PromiseWorld } from "./promiseWorld.ts"

const SECOND = 1000

const command = (weight, type, fields) => ({ weight, arbitrary: fc.record({ type: fc.constant(type), ...fields }) })
const pick = fc.noBias(fc.nat(30))

export const lendingScenario = fc.record({
  size: fc.constantFrom(1, 1, 2, 3),
  lend: fc.constantFrom(true, true, true, false),
  commands: fc.array(
    fc.oneof(
      command(2, "submit", {}),
      command(5, "call", { pick, how: fc.constantFrom("signal", "awaited", "awaited", "ignored") }),
      command(3, "end", { pick, isInnermost: fc.constantFrom(true, true, true, false) }),
      command(3, "advance", { millis: fc.constantFrom(300, 699, 1000) })
    ),
    { maxLength: 40, size: "max" }
  )
})

class LendingModel {
  /** Each has a `state`, and if a job made it a `parent` and `how`. */
  readonly jobs = []
  /** For each slot that is in use, its jobs from the first lender to the last borrower. */
  slots = []
  rescue = "off"
  warnings = 0
  /** The pool may have had to pick one more borrower, or to lend on behalf of a job, and the model does not say which. */
  isOpenEnded = false
  private now = 0
  private quietSince = 0
  private readonly config

  constructor(config) {
    this.config = config
  }

  get running() {
    return this.jobs.filter(({ state }) => state === "running")
  }

  submit(_, parent, how) {
    if (this.possibleWaits.length === 0) this.quietSince = this.now
    this.jobs.push({ label: this.jobs.length, state: "queued", parent, how: this.config.lend ? how : "ignored" })
  }

  call({ how }, job) {
    this.submit(undefined, job, how)
  }

  end(_, job) {
    const slot = this.slots.find((each) => each.includes(job))
    job.state = "over"
    if (slot.at(-1) !== job) this.rescue = "off"
    slot.splice(slot.indexOf(job), 1)
    this.slots = this.slots.filter((each) => each.length > 0)
    this.progress()
  }

  advance({ millis }) {
    const end = this.now + millis
    while (this.possibleWaits.length > 0 && this.quietSince + SECOND <= end && !this.isOpenEnded) {
      this.now = this.quietSince += SECOND
      if (this.rescue === "off") this.rescue = "stalled"
      else this.isOpenEnded = true
      this.proceed()
    }
    this.now = end
  }

  proceed() {
    for (;;) {
      const lent = this.slots.find((slot) => this.nextCallOf(slot.at(-1)) !== undefined)
      const isFree = this.slots.length < this.config.size
      const job = isFree ? this.jobs.find(({ state }) => state === "queued") : lent && this.nextCallOf(lent.at(-1))
      if (job === undefined) break
      if (!isFree && this.rescue !== "off" && this.possibleWaits.some(({ parent }) => parent === lent.at(-1))) {
        this.rescue = "on"
        this.warnings = 1
      }
      if (isFree) this.slots.push([job])
      else lent.push(job)
      job.state = "running"
      this.progress()
    }
    const hasLostItsSlot = (slot) => (job, at) =>
      at < slot.length - 1 && this.nextCallOf(job) !== undefined && !this.waitsOf(job).includes(slot[at + 1])
    this.isOpenEnded ||= this.slots.length > 1 && this.slots.some((slot) => slot.some(hasLostItsSlot(slot)))
  }

  private progress() {
    this.quietSince = this.now
    if (this.rescue === "stalled") this.rescue = "off"
  }

  private get possibleWaits() {
    return this.jobs.filter(
      ({ how, parent, state }) => how === "awaited" && parent.state === "running" && state !== "over"
    )
  }

  private waitsOf(job) {
    const counts = (how) => how === "signal" || (how === "awaited" && this.rescue !== "off")
    return this.jobs.filter(({ how, parent, state }) => parent === job && state !== "over" && counts(how))
  }

  private nextCallOf(job) {
    return this.waitsOf(job).find(({ state }) => state === "queued")
  }
}

/** Gives a scenario to a pool and to the model, and throws if they differ. It notes in `seen` what has come about. */
export const playLending = async ({ open, Pool }, { commands, ...config }, seen) => {
  const time = new PromiseWorld()
  const pool = await time.open(open, Pool.make(config.size, { lend: config.lend }))
  const model = new LendingModel(config)
  /** By label: a function that has the job run a function, or with none end. */
  const running = new Map()
  let made = 0
  const makeJob = () => {
    const label = made++
    return async (signal) => {
      for (let next; (next = await new Promise((tell) => running.set(label, tell)));) next(signal)
      running.delete(label)
    }
  }
  const calls = {
    signal: (signal) => void pool.run(makeJob(), { signal }),
    awaited: () => void pool.run(makeJob()).then(() => {}),
    ignored: () => void pool.run(makeJob()).catch(() => {})
  }
  const apply = {
    submit: () => void pool.run(makeJob()),
    call: ({ how }, label) => running.get(label)(calls[how]),
    end: (_, label) => running.get(label)(),
    advance: ({ millis }) => time.advance(millis)
  }
  const labels = () => [...running.keys()].sort((a, b) => a - b)

  try {
    for (const each of commands) {
      const candidates =
        each.isInnermost && !model.isOpenEnded ? model.slots.map((slot) => slot.at(-1).label) : labels()
      const label = candidates[each.pick % candidates.length]
      if (each.pick !== undefined && label === undefined) continue
      await apply[each.type](each, label)
      await time.settle()
      if (!config.lend) ok(running.size <= config.size, "with lend: false, size is absolute")
      ok(time.warnings.length <= 1, "there is one warning at most")
      if (model.isOpenEnded) continue
      model[each.type](each, model.jobs[label])
      model.proceed()
      seen.add(model.isOpenEnded ? "open-ended" : `${config.lend}, ${model.rescue}, ${running.size > config.size}`)
      if (model.isOpenEnded) continue
      same([labels(), time.warnings.length], [model.running.map((job) => job.label), model.warnings])
    }
  } finally {
    while (running.size > 0) {
      apply.end(undefined, labels().at(-1))
      await time.settle()
    }
    await time.until(pool.close())
  }
  same([(await pool.stats()).succeeded, time.world.timers], [made, 0])
}
