// The SHA-256 and gzip size of every file under some paths, on every core: npm start -- PATH...
import { availableParallelism } from "node:os"
import { basename } from "node:path"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Progress from "effect-workpool/node/Progress"
import * as ThreadPool from "effect-workpool/node/ThreadPool"
import { exitWhenOutputFails, readArguments, sharesTerminal } from "./command.ts"
import { complain, print, summarize } from "./report.ts"
import { Checksum, Files } from "./tasks.ts"
import { filesUnderAll } from "./walk.ts"

// With `minSize`, the threads start side by side, and not one by one as jobs arrive.
const threads = ThreadPool.make(Files, {
  entry: new URL("./worker.ts", import.meta.url),
  minSize: availableParallelism()
})

const checksums = Effect.fn(function* (roots: ReadonlyArray<string>) {
  const [pool, paths] = yield* Effect.all([threads, filesUnderAll(roots)], { concurrency: 2 })
  if (paths.length === 0) return []
  if (!sharesTerminal()) yield* Progress.show(pool, { total: paths.length })

  // A group's jobs end with its scope, so Ctrl-C cancels them before the progress bar has its last word.
  const group = yield* pool.group()
  const jobs = yield* Effect.forEach(paths, (path) =>
    Effect.map(group.submit(Checksum, { path }, { name: basename(path.toString()) }), (job) => ({ job, path }))
  )
  // The jobs finish in any order. Waiting for each in turn prints a line as soon as those before it are out.
  return yield* Effect.forEach(jobs, ({ job, path }) => Effect.tap(job.await, ({ exit }) => print(path, exit)))
}, Effect.scoped)

exitWhenOutputFails()

checksums(readArguments()).pipe(
  Effect.timed,
  Effect.flatMap(([time, outcomes]) => summarize(outcomes, time)),
  Effect.catch(complain),
  NodeRuntime.runMain
)
