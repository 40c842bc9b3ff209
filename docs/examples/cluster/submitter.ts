// The checksum example, with its files read by consumers that see the same paths: REDIS_URL=redis://… tsx submitter.ts DIR
import { resolve } from "node:path"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Effect } from "effect"
import { BullPool } from "effect-workpool/bullmq"
import { Progress } from "effect-workpool/node"
import { complain, report } from "../checksum/report.ts"
import { Checksum, Files } from "../checksum/tasks.ts"
import { filesUnder } from "../checksum/walk.ts"

const checksums = Effect.fn(function* (directory: string) {
  const paths = yield* filesUnder(directory)
  const pool = yield* BullPool.make(Files, { connection: yield* Config.Redacted("REDIS_URL") })
  yield* Progress.show(pool, { total: paths.length })
  const files = paths.map((path) => ({ path }))
  return yield* pool.settle(Checksum, files)
}, Effect.scoped)

checksums(resolve(process.argv[2] ?? ".")).pipe(
  Effect.timed,
  Effect.flatMap(([time, outcomes]) => report(outcomes, time)),
  Effect.catch(complain),
  NodeRuntime.runMain
)
