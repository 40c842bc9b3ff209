import { createRequire } from "node:module"
import { Queue } from "bullmq"
import * as Effect from "effect/Effect"
import { BackendError } from "../../../api/errors.ts"

/**
 * The versions whose layout of keys the scripts are tested with, and the range in package.json. Those before 6.3 count a
 * cancelled job against the rate limit.
 */
const SUPPORTED = ">=6.3.0 <6.8.0"

const isSupported = (version: string) => /^6\.[3-7]\.\d+$/.test(version)

const installedVersion = (): string => {
  try {
    return String(createRequire(import.meta.url)("bullmq/package.json").version)
  } catch {
    // A bundle has no package.json beside it. This is what a queue would record as "bullmq:<version>".
    return String(Reflect.get(Queue.prototype, "metaValues", {})?.version).replace(/^.*:/, "")
  }
}

/** Another version may keep its jobs in another way, which the scripts would corrupt. */
export const checkVersion: Effect.Effect<void, BackendError> = Effect.suspend(() => {
  const version = installedVersion()
  if (isSupported(version)) return Effect.void
  const detail =
    `BullMQ ${version} is installed, and this release of effect-workpool works with BullMQ ${SUPPORTED}. ` +
    `Run npm install "bullmq@${SUPPORTED}", or upgrade effect-workpool.`
  return Effect.fail(new BackendError({ reason: "format", detail }))
})
