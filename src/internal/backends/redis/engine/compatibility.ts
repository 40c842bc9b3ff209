/**
 * Whether the installed BullMQ keeps jobs as the scripts do. package.json takes any version of BullMQ and ioredis, so that
 * a project that has others for its own use can install this package.
 */
import { randomUUID } from "node:crypto"
import { createRequire } from "node:module"
import { isDeepStrictEqual } from "node:util"
import { Job, Queue } from "bullmq"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import { BackendError } from "../../../api/errors.ts"
import { describeThrown } from "../../../util/thrown.ts"
import { isReply } from "../connection/problems.ts"
import { Engine } from "./engine.ts"
import { keysAt, redisPriority } from "./keys.ts"
import { addArguments, type Described } from "./records.ts"

/** Gives nothing in a bundle, which has no package.json beside it. */
const installedVersion = (name: string): string | undefined => {
  try {
    return String(createRequire(import.meta.url)(`${name}/package.json`).version)
  } catch {
    return undefined
  }
}

/** In a bundle, what a queue would record as "bullmq:<version>". */
const bullVersion = (): string =>
  installedVersion("bullmq") ?? String(Reflect.get(Queue.prototype, "metaValues", {})?.version).replace(/^.*:/, "")

const peers = [
  { name: "BullMQ", range: ">=6.3.0 <7", works: /^6\.([3-9]|\d\d+)\./, version: bullVersion },
  { name: "ioredis", range: "^6.2.0", works: /^6\.([2-9]|\d\d+)\./, version: () => installedVersion("ioredis") }
]

/** Refuses the versions whose API is another. */
export const checkVersions: Effect.Effect<void, BackendError> = Effect.suspend(() => {
  const problems = peers.flatMap(({ name, range, version, works }) => {
    const installed = version()
    if (installed === undefined || works.test(installed)) return []
    return (
      `${name} ${installed} is installed, and this release of effect-workpool works with ${name} ${range}. ` +
      `Run npm install "${name.toLowerCase()}@${range}", or upgrade effect-workpool.`
    )
  })
  return problems.length === 0
    ? Effect.void
    : Effect.fail(new BackendError({ reason: "format", detail: problems.join(" ") }))
})

const expect = (what: string, found: unknown, expected: unknown): void => {
  if (!isDeepStrictEqual(found, expected)) throw new Error(`${what}: ${JSON.stringify(found)}`)
}

const HOUR = 3_600_000

/** Passes jobs from the scripts to BullMQ and back. Throws at the first thing that either misreads. */
const exchangeJobs = async (engine: Engine): Promise<void> => {
  const { backend, client, keys, queue } = engine
  const take = (count: number) =>
    engine.run<[number, number, string, ...Array<Array<unknown> | 0>]>("take", [
      "check",
      HOUR,
      "",
      0,
      ...Array.from({ length: count }, () => ["token", "", 0, 1]).flat()
    ])
  const job = { task: "a", data: "1", key: "k", tenant: undefined, cost: undefined, submittedAt: 5, delay: 0 }
  const ours = [
    { ...job, ref: "first", priority: 2 },
    { ...job, ref: "blocked", priority: 0 },
    { ...job, ref: "third", priority: 0, key: undefined },
    { ...job, ref: "fourth", priority: 0, key: undefined, delay: 100 * HOUR }
  ]
  await engine.run("add", addArguments(ours))
  await queue.add("b", 2, { jobId: "second", priority: redisPriority(1), timestamp: 6 })
  const [counts, first] = await Promise.all([
    queue.getJobCounts("prioritized", "delayed", "waiting-children"),
    queue.getJob("first")
  ])
  expect("the counts", counts, { prioritized: 3, delayed: 1, "waiting-children": 1 })
  expect("a stored job", [first?.name, first?.data, first?.priority, first?.timestamp], ["a", 1, redisPriority(2), 5])

  const [, , , ...taken] = await take(2)
  const heads = taken.map((each) => each && each.slice(0, 5))
  expect("the jobs taken", heads, [
    ["first", "a", "1", 1, "5"],
    ["second", "b", "2", 1, "6"]
  ])
  await Promise.all([
    backend.moveToCompleted(new Job(queue, "a", 1, {}, "first"), 3, false, "token", false),
    backend.moveToFailed(new Job(queue, "b", 2, {}, "second"), "why", false, "token", false)
  ])
  const [ended, events] = await Promise.all([
    engine.run<Array<Described | null>>("read", ["never", "first", "second"]),
    client.xrange(`${keys.bull}events`, "-", "+"),
    queue.add("b", 2, { jobId: "later", delay: HOUR, timestamp: 6 * HOUR }),
    queue.pause()
  ])
  expect(
    "the finished jobs",
    ended.map((each) => [each?.[1], each?.[4]]),
    [
      ["succeeded", "3"],
      ["failed", "why"]
    ]
  )
  const completed = events.find(([, fields]) => fields[1] === "completed")?.[1]
  expect("the event of a result", [completed?.[3], completed?.[5]], ["first", "3"])
  const [due, whilePaused] = await Promise.all([client.zscore(`${keys.bull}delayed`, "later"), take(1)])
  expect("the end of a delay", Number(due) / 0x1000, 7 * HOUR)
  expect("what a paused queue gives", whilePaused[3], 0)
}

/** What `exchangeJobs` leaves, whether or not BullMQ's `obliterate` finds it. */
const leftovers = ({ keys: { bull, ours } }: Engine): Array<string> => [
  ...["first", "second", "third", "fourth", "blocked", "later", "0:workpool"].flatMap((id) => [
    bull + id,
    `${bull}${id}:lock`
  ]),
  ...`meta id pc marker events prioritized delayed waiting-children
    active completed failed paused`
    .split(/\s+/)
    .map((name) => bull + name),
  ...["lines", "line:s-k"].map((name) => ours + name)
]

let isLayoutChecked = false

/**
 * Checks, once in a process, that BullMQ and the scripts agree on how jobs are kept. It does so in a queue of its own beside
 * the group's, so a disagreement spoils no job. Rejects with `BackendError`, or with an error of the connection.
 */
export const checkLayout = async ({ client, keys }: Engine): Promise<void> => {
  if (isLayoutChecked) return
  const engine = new Engine(keysAt(keys.prefix, `${keys.queue}/check-${randomUUID()}`))
  try {
    await engine.use(client)
    await exchangeJobs(engine)
    isLayoutChecked = true
  } catch (error) {
    if (isReply(error) && !error.message.includes("WRONGTYPE")) throw error
    // This rejects if it was the connection that failed.
    await client.time()
    await engine.queue?.obliterate({ force: true }).catch(constVoid)
    const detail =
      `BullMQ ${bullVersion()} keeps jobs in a way that this release of effect-workpool does not know, so no job was ` +
      `stored or taken. Upgrade effect-workpool, or install an earlier BullMQ 6. (${describeThrown(error)})`
    throw new BackendError({ reason: "format", detail })
  } finally {
    await client.del(leftovers(engine)).catch(constVoid)
  }
}
