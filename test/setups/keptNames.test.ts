import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { build } from "esbuild"
import { live } from "../support/rig.ts"
import { fixture, runProgram, temporaryFolder } from "../workers/support.ts"

// `keepNames` puts calls of a helper inside functions, which would break any that was sent to a worker as text.
live("a program and its worker file run on threads and processes, bundled with minify and keepNames", function* () {
  const outdir = yield* temporaryFolder()
  const entryPoints = [fixture("payloadsProgram.js"), fixture("payloadsWorker.js")]
  const options = { bundle: true, minify: true, keepNames: true, format: "esm", platform: "node", logLevel: "error" }
  yield* Effect.promise(() => build({ entryPoints, outdir, ...options }))
  writeFileSync(join(outdir, "package.json"), JSON.stringify({ type: "module" }))

  const { code, stderr, stdout } = yield* runProgram(["payloadsProgram.js"], { cwd: outdir })
  expect(code, stderr).toBe(0)
  const works = { whole: 200, error: 7 }
  expect(JSON.parse(stdout)).toEqual([works, works])
})
