import { appendFileSync, cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { root, run, tool } from "./command.ts"

/** Lints a copy of the source in which one file has one more import. */
const lintWith = (file: string, from: string) => {
  const cwd = mkdtempSync(join(tmpdir(), "layers-"))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  for (const name of ["src", ".oxlintrc.json"]) cpSync(join(root, name), join(cwd, name), { recursive: true })
  const path = join(cwd, "src/internal", file)
  mkdirSync(dirname(path), { recursive: true })
  appendFileSync(path, `import type * as Planted from "${from}"\nexport type Used = typeof Planted\n`)
  return () => run(tool("oxlint"), ["--deny-warnings", "--format", "unix"], { cwd })
}

it("the linter lets a folder import from a layer below it", () => {
  expect(lintWith("scheduler/limits/pause.ts", "../../util/heap.ts")).not.toThrow()
})

it("the linter refuses a circle of type imports", () => {
  expect(lintWith("scheduler/loop.ts", "./condition.ts")).toThrow(/no-cycle/)
})

it.each([
  ["the scheduler from an observer", "scheduler/deadlines.ts", "../observers/backlog.ts"],
  ["a limit from the scheduler", "scheduler/limits/pause.ts", "../loop.ts"],
  ["a worker from the scheduler", "backends/workers/child/runner.ts", "../../../scheduler/loop.ts"],
  ["the internals from a public module", "calls/settledJob.ts", "../../Errors.ts"],
  ["a new folder from any other", "fresh/file.ts", "../util/heap.ts"]
])("the linter refuses an import by %s", (_, file, from) => {
  expect(lintWith(file, from)).toThrow(/no-restricted-imports/)
})
