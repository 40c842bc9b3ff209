// The SHA-256 and gzip size of every file in a directory, on every core: npm start -- DIR
import { basename } from "node:path"
import { fileURLToPath } from "node:url"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect } from "effect"
import { Progress, ThreadPool } from "effect-workpool/node"
import { complain, report } from "./report.ts"
import { Checksum, Files } from "./tasks.ts"
import { filesUnder } from "./walk.ts"

const checksums = Effect.fn(function* (directory: string) {
  const paths = yield* filesUnder(directory)
  const pool = yield* ThreadPool.make(Files, { entry: new URL("./worker.ts", import.meta.url) })
  yield* Progress.show(pool, { total: paths.length })
  const files = paths.map((path) => ({ path }))
  return yield* pool.settle(Checksum, files, { name: ({ path }) => basename(Buffer.from(path).toString()) })
}, Effect.scoped)

// npm runs a script in the package's folder, and DIR is relative to the user's.
process.chdir(process.env.INIT_CWD ?? ".")
const directory = process.argv[2] ?? fileURLToPath(new URL(".", import.meta.resolve("effect/package.json")))

checksums(directory).pipe(
  Effect.timed,
  Effect.flatMap(([time, outcomes]) => report(outcomes, time)),
  Effect.catch(complain),
  NodeRuntime.runMain
)
