import * as fc from "fast-check"

const sometimes = (arbitrary, oneIn) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: oneIn - 1 }, { arbitrary, weight: 1 })

const weighted = (...choices) => fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))

const between = (min, max) => fc.noBias(fc.integer({ min, max }))

/** Drawn from a wide range, so that two timers are seldom due at one instant. */
const millis = between(1000, 100_000)
const size = between(1, 4)
const priority = fc.constantFrom(0, 0, 0, 1, 2, -1)

const rateLimit = fc.record({ limit: between(1, 6), per: millis })
export const TENANTS = [undefined, "a", "b", 1]

const ofTenant = fc.record({
  concurrency: sometimes(between(1, 2), 3),
  rateLimit: sometimes(rateLimit, 4),
  capacity: sometimes(between(0, 3), 4),
  weight: sometimes(fc.constantFrom(2, 3, 0.5), 3)
})

const config = fc.record({
  size,
  queue: sometimes(
    fc.record({
      capacity: fc.constantFrom(0, 1, 2, 3, 4, Infinity),
      whenFull: fc.constantFrom("wait", "reject", "dropOldest")
    }),
    2
  ),
  rateLimit: sometimes(rateLimit, 4),
  /** In the order of `TENANTS`. */
  tenants: sometimes(fc.tuple(...TENANTS.map(() => ofTenant)), 2),
  budget: sometimes(between(2, 6), 3),
  /** Whether its jobs may have a tenant, a cost, a delay and a `dedupe`. Pools that have none take other paths. */
  hasTerms: fc.constantFrom(true, true, true, false),
  routing: fc.constantFrom("any", "any", "sticky", "custom"),
  groups: fc.array(
    fc.record({ size: fc.constantFrom(undefined, 1, 1, 2), failFast: sometimes(fc.constant(true), 3) }),
    {
      maxLength: 2
    }
  ),
  // The model knows nothing of these three. They take no time here, so they should change nothing.
  whenReady: sometimes(fc.constant(true), 4),
  perWorker: sometimes(fc.constant(true), 4),
  idleTimeout: sometimes(millis, 4)
})

const job = fc.record({
  via: fc.constantFrom("submit", "submit", "run"),
  key: sometimes(between(0, 3), 2),
  priority,
  group: sometimes(between(0, 1), 2),
  timeout: sometimes(millis, 4),
  deadline: sometimes(millis, 5),
  retry: sometimes(fc.record({ times: between(1, 2), backoff: millis }), 3),
  terms: fc.record({
    tenant: fc.constantFrom(...TENANTS),
    cost: sometimes(fc.constantFrom(0.5, 2, 2, 3, 4), 2),
    delay: sometimes(millis, 6),
    dedupe: sometimes(fc.constantFrom("x", "y"), 5)
  }),
  slowToStop: sometimes(fc.constant(true), 3),
  atOnce: sometimes(fc.constantFrom("succeed", "fail"), 8)
})

const command = (type, fields = {}) => fc.record({ type: fc.constant(type), ...fields })
const pick = fc.nat(30)

const whileOpen = weighted(
  [36, command("submit", { job })],
  [18, command("end", { pick, how: fc.constantFrom("succeed", "succeed", "fail", "fail", "die") })],
  [7, command("cancel", { pick })],
  [6, command("setPriority", { pick, priority })],
  [5, command("resize", { size })],
  [2, command("pause")],
  [2, command("pauseFor", { millis })],
  [5, command("resume")],
  [2, command("setRateLimit", { rateLimit: sometimes(rateLimit, 2) })],
  [1, command("clear")],
  [9, command("advance", { millis: between(1, 60_000) })],
  [1, command("closeGroup", { pick })]
)
const close = command("close", { mode: fc.constantFrom("drain", "drain", "finishRunning", "interrupt") })

/** A pool's options and a list of commands. Closes come late, as little can happen after one. */
export const scenario = fc.record({
  config,
  commands: fc
    .tuple(
      fc.array(whileOpen, { maxLength: 70, size: "max" }),
      fc.array(weighted([5, whileOpen], [1, close]), { maxLength: 25, size: "max" })
    )
    .map((parts) => parts.flat())
})

const candidates = {
  end: (subject) => subject.active,
  cancel: (subject) => subject.jobs.filter(({ verdict }) => verdict === undefined),
  setPriority: (subject) => subject.jobs.filter(({ handle, verdict }) => handle && verdict === undefined)
}

/** Turns a command's `pick` into a job or group that it can apply to now. Gives `undefined` if there is none. */
export const aim = ({ pick, ...command }, subject, config) => {
  if (command.type === "submit") {
    const { terms, ...plain } = command.job
    return { ...command, job: config.hasTerms ? { ...plain, ...terms } : plain }
  }
  if (pick === undefined) return command
  if (command.type === "closeGroup") {
    return config.groups.length === 0 ? undefined : { ...command, group: pick % config.groups.length }
  }
  const jobs = candidates[command.type](subject)
  return jobs.length === 0 ? undefined : { ...command, label: jobs[pick % jobs.length].label }
}
