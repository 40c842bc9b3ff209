import { cpSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { build } from "esbuild"
import { supervisedBackends } from "../support/backends.ts"
import { runProgram, temporaryFolder } from "../workers/support.ts"
import { Maths, Root } from "./project/tasks.ts"

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const installed = (path) => here(`../../node_modules/${path}`)

const AWKWARD = "mon projet é #1 50% "
const WORKS = [0, 1].map(() => [3, true, [1, 2]])
const noStripping = process.features.typescript ? ["--no-experimental-strip-types"] : []

/** A user's project, outside this one, with only these packages besides Effect and this one. */
const makeProject = Effect.fnUntraced(function* (...packages) {
  const folder = yield* temporaryFolder(AWKWARD)
  cpSync(here("./project"), folder, { recursive: true })
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type: "module" }))
  mkdirSync(join(folder, "node_modules"))
  symlinkSync(here("../.."), join(folder, "node_modules/effect-workpool"))
  for (const name of ["effect", ...packages]) symlinkSync(installed(name), join(folder, "node_modules", name))
  return folder
})

const resultsOf = Effect.fnUntraced(function* (cwd, args, env = {}) {
  const { code, stderr, stdout } = yield* runProgram(args, { cwd, env })
  expect(code, stderr).toBe(0)
  return JSON.parse(stdout)
})

const compile = Effect.fnUntraced(function* (cwd) {
  const flags = "--module nodenext --target es2023 --rewriteRelativeImportExtensions --noCheck --outDir out".split(" ")
  const { code, stdout } = yield* runProgram([installed("typescript/bin/tsc"), ...flags, "main.ts", "worker.ts"], {
    cwd
  })
  expect(code, stdout).toBe(0)
})

describe("a .ts entry", () => {
  // Node 20 has no type stripping to test, and CI runs the suite on Node 24 too.
  if (process.features.typescript) {
    it.live("runs under Node's own type stripping, which says what to install for syntax that it cannot strip", () =>
      Effect.gen(function* () {
        const project = yield* makeProject()
        expect(yield* resultsOf(project, ["main.ts"])).toEqual(WORKS)
        const advice = expect.stringContaining("npm install --save-dev tsx")
        expect(yield* resultsOf(project, ["main.ts"], { ENTRY: "enumWorker.ts" })).toEqual([advice, advice])
      })
    )
  }

  it.live.each([
    ["the tsx command", [installed("tsx/dist/cli.mjs")], { ENTRY: "enumWorker.ts" }],
    ["node --import tsx", ["--import", "tsx"], { ENTRY: "enumWorker.ts" }],
    ["NODE_OPTIONS", [], { ENTRY: "enumWorker.ts", NODE_OPTIONS: "--import tsx" }],
    ["tsx, from a .js entry that imports it", ["--import=tsx"], { ENTRY: "plainWorker.js" }]
  ])("runs under %s", ([, args, env]) =>
    Effect.gen(function* () {
      expect(yield* resultsOf(yield* makeProject("tsx"), [...args, "main.ts"], env)).toEqual(WORKS)
    })
  )

  it.live.each(supervisedBackends)("runs inside a vitest test, on $name", (backend) =>
    Effect.gen(function* () {
      const entry = new URL("./project/enumWorker.ts", import.meta.url)
      const pool = yield* backend.make({ size: 1 }, { group: Maths, entry })
      expect(yield* pool.run(Root, 16)).toBe(4)
    })
  )

  it.live("with no loader to be had says what to install", () =>
    Effect.gen(function* () {
      const project = yield* makeProject()
      yield* compile(project)
      const advice = expect.stringMatching(/WorkerStartFailed.*worker\.ts.*npm install --save-dev tsx/)
      expect(yield* resultsOf(project, [...noStripping, "out/main.js"], { ENTRY: "worker.ts" })).toEqual([
        advice,
        advice
      ])
    })
  )
})

it.live("one line names the entry before and after tsc, whichever extension it uses", () =>
  Effect.gen(function* () {
    const project = yield* makeProject("tsx")
    expect(yield* resultsOf(project, ["--import", "tsx", "main.ts"], { ENTRY: "worker.js" })).toEqual(WORKS)
    yield* compile(project)
    for (const name of ["worker.ts", "tasks.ts", "node_modules/tsx"]) rmSync(join(project, name))
    expect(yield* resultsOf(project, ["out/main.js"])).toEqual(WORKS)
  })
)

it.live("an entry may be an absolute path or a URL's text, and the program may be given to node --eval", () =>
  Effect.gen(function* () {
    const project = yield* makeProject()
    yield* compile(project)
    const path = join(project, "out/worker.js")
    expect(yield* resultsOf(project, ["--eval", 'import("./out/main.js")'], { ENTRY: path })).toEqual(WORKS)
    const asModule = ["--input-type=module", "-e", 'import "./out/main.js"']
    expect(yield* resultsOf(project, asModule, { ENTRY: pathToFileURL(path).href })).toEqual(WORKS)
  })
)

it.live.each([
  { format: "esm", type: "module", env: {} },
  { format: "cjs", type: "commonjs", env: { ENTRY: "worker.js" } }
])("an app and its worker run bundled by esbuild as $format, with no node_modules", ({ env, format, type }) =>
  Effect.gen(function* () {
    const outdir = yield* temporaryFolder(AWKWARD)
    const entryPoints = [here("./project/main.ts"), here("./project/worker.ts")]
    const options = { entryPoints, outdir, format, bundle: true, minify: true, platform: "node", logLevel: "error" }
    yield* Effect.promise(() => build(options))
    writeFileSync(join(outdir, "package.json"), JSON.stringify({ type }))
    expect(yield* resultsOf(outdir, ["main.js"], env)).toEqual(WORKS)
  })
)
