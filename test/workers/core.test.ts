import { expect, it } from "@effect/vitest"
import { Effect, Schema as S } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { buildSync } from "esbuild"
import { supervisedBackends } from "../support/backends.ts"
import { fixture, problemOf } from "./support.ts"

/** The packages that a file imports, by itself or through others, statically or not. */
const packagesOf = (file, platform) => {
  const options = { bundle: true, write: false, metafile: true, format: "esm", packages: "external" }
  const { inputs } = buildSync({ ...options, entryPoints: [file], platform }).metafile
  const imported = Object.values(inputs).flatMap(({ imports }) => imports.filter(({ external }) => external))
  return imported.map(({ path }) => path).filter((path) => !path.startsWith("node:"))
}

it.each(["node", "browser"])("a worker's core imports no package, where Effect's handlers do (%s)", (platform) => {
  expect(packagesOf(fixture("plainWorker.js"), platform)).toEqual([])
  expect(packagesOf(fixture("../../../dist/worker.js"), platform)).toContain("effect/Effect")
})

const Square = Task.make("Square", { payload: S.Number, success: S.Number, progress: S.String })
const Throw = Task.make("Throw", { payload: S.String })
const tasks = { group: TaskGroup.make("Plain", [Square, Throw]), entry: fixture("plainWorker.js") }

it.live.each(supervisedBackends)("the core alone runs jobs, with their progress and failures, on $name", (backend) =>
  Effect.gen(function* () {
    const pool = yield* backend.make({ size: 1 }, tasks)
    const seen = []
    const onProgress = (report) => Effect.sync(() => seen.push(report))
    expect([yield* pool.map(Square, [2, 3], { onProgress }), seen]).toEqual([
      [4, 9],
      ["squaring", "squaring"]
    ])
    expect(yield* problemOf(pool.run(Throw, "too far"))).toEqual(new RangeError("too far"))
  })
)
