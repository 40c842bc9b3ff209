/**
 * package.json takes any version of BullMQ and ioredis, so that a project that has others for its own use can install
 * this package. The versions that work are checked here.
 */
import { createRequire } from "node:module"
import { Queue } from "bullmq"
import * as Effect from "effect/Effect"
import { BackendError } from "../../../api/errors.ts"

/** Gives nothing in a bundle, which has no package.json beside it. */
const installedVersion = (name: string): string | undefined => {
  try {
    return String(createRequire(import.meta.url)(`${name}/package.json`).version)
  } catch {
    return undefined
  }
}

/** What a queue would record as "bullmq:<version>". */
const recordedVersion = (): string =>
  String(Reflect.get(Queue.prototype, "metaValues", {})?.version).replace(/^.*:/, "")

const peers = [
  // The versions whose layout of keys the scripts are tested with. Those before 6.3 count a cancelled job against the rate limit.
  {
    name: "BullMQ",
    range: ">=6.3.0 <6.8.0",
    works: /^6\.[3-7]\.\d+$/,
    version: () => installedVersion("bullmq") ?? recordedVersion()
  },
  { name: "ioredis", range: "^6.2.0", works: /^6\.([2-9]|\d\d+)\.\d+$/, version: () => installedVersion("ioredis") }
]

/** Another BullMQ may keep its jobs in another way, which the scripts would corrupt. */
export const checkVersion: Effect.Effect<void, BackendError> = Effect.suspend(() => {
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
