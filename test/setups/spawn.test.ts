import { mkdirSync, symlinkSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { Worker } from "node:worker_threads"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Controlled, Double, TestTasks } from "../fixtures/controlled.js"
import { defectOf, live } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { runProgram, temporaryFolder } from "../workers/support.ts"

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const entry = here("../fixtures/controlledWorker.js")
const spawn = (options) => new Worker(entry, options)

/** A project of these files, which has Effect and this package installed. */
const makeProject = Effect.fnUntraced(function* (files) {
  const folder = yield* temporaryFolder()
  for (const [name, text] of Object.entries({ "package.json": { type: "module" }, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), typeof text === "string" ? text : JSON.stringify(text))
  }
  mkdirSync(join(folder, "node_modules"), { recursive: true })
  symlinkSync(here("../.."), join(folder, "node_modules/effect-workpool"))
  symlinkSync(here("../../node_modules/effect"), join(folder, "node_modules/effect"))
  return folder
})

const PRELUDE = `
import { Worker } from "node:worker_threads"
import { Effect } from "effect"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { serve } from "effect-workpool/worker"
import { Double, TestTasks } from ${JSON.stringify(here("../fixtures/controlled.js"))}
const double = (Pool, options, n = 2) => Effect.flatMap(Pool.make(TestTasks, options), (pool) => pool.run(Double, n))
const show = (effect) => Effect.runPromise(Effect.scoped(effect)).then(console.log, (error) => console.log(error.message))
`

describe("spawn", () => {
  live("gives threads that are killed, replaced and given their limits like any other", function* () {
    const controller = yield* makeJobController
    const threads = []
    const keeping = (options) => threads[threads.push(spawn(options)) - 1]
    const resourceLimits = { maxOldGenerationSizeMb: 200 }
    const pool = yield* ThreadPool.make(TestTasks, { spawn: keeping, size: 1, killAfter: 10, resourceLimits })
    expect(threads[0].resourceLimits).toMatchObject(resourceLimits)

    const exiting = yield* pool.submit(Controlled, controller.job("exit"))
    yield* controller.finish("exit", "exit")
    expect(yield* Effect.flip(exiting.join)).toMatchObject({ _tag: "WorkerCrashed", exitCode: 3 })
    const spinning = yield* pool.submit(Controlled, controller.job("spin"))
    yield* controller.finish("spin", "spin")
    yield* controller.spinning("spin")
    yield* spinning.cancel
    expect(yield* pool.map(Double, [1, 2])).toEqual([2, 4])
    expect(threads.map(({ threadId }) => threadId > 0)).toEqual([false, false, true])
  })

  live("loses nothing that a thread printed before it was killed", function* () {
    const cwd = yield* makeProject({
      "main.js": `${PRELUDE} await show(double(ThreadPool, { spawn: (options) => new Worker("./worker.js", options), timeout: 3000, killAfter: 0 }))`,
      "worker.js": `${PRELUDE} serve(TestTasks, TestTasks.toLayer({ Controlled() {}, Double() { console.log("a"); console.log("b"); for (;;); } }))`
    })
    expect((yield* runProgram(["main.js"], { cwd })).stdout).toMatch(/^a\nb\n.*timeout/)
  })

  live("that makes a pool of its own file is stopped", function* () {
    const cwd = yield* makeProject({
      "main.js": `${PRELUDE} await show(double(ThreadPool, { spawn: (options) => new Worker("./main.js", options) }))`
    })
    expect((yield* runProgram(["main.js"], { cwd })).stdout).toContain("makes a pool with itself")
  })

  live("that is wrong gets an error that says how", function* () {
    const message = (wrong) =>
      Effect.map(Effect.flip(ThreadPool.make(TestTasks, { spawn: wrong })), (error) => error.message)
    expect(yield* message(() => new Worker(entry))).toContain("must pass its options on")
    expect(yield* message(() => {})).toContain('must return a new Worker of "worker_threads", and gave undefined')
    expect(yield* message((options) => new Worker("worker.js", options))).toMatch(/spawn threw.*relative path/s)
    expect(yield* message((options) => new Worker(`${entry}.lost`, options))).toContain("spawn is for a bundler")
  })

  live("is refused beside entry, and by ProcessPool", function* () {
    expect(yield* defectOf(ThreadPool.make(TestTasks, { entry, spawn }))).toMatchObject({ option: "entry" })
    expect(yield* defectOf(ThreadPool.make(TestTasks, { spawn: entry }))).toMatchObject({ option: "spawn" })
    expect((yield* defectOf(ProcessPool.make(TestTasks, { spawn }))).message).toContain("give ProcessPool an entry")
  })
})

describe("an entry that is a package specifier", () => {
  const worker = (factor) =>
    `${PRELUDE} serve(TestTasks, TestTasks.toLayer({ Controlled() {}, Double: (n) => Effect.succeed(${factor} * n) }))`
  const exports = {
    "./both": "./lib/10.js",
    "./esm": { types: "./none.d.ts", import: "./lib/20.js" },
    "./all/*": { import: "./none/*.js" },
    "./all/by/*": { node: { import: "./lib/*.js" } }
  }
  const files = {
    "main.js": `${PRELUDE} for (const entry of process.argv.slice(2)) for (const Pool of [ThreadPool, ProcessPool]) await show(double(Pool, { entry }, 1))`,
    "node_modules/@my/lib/package.json": { type: "module", exports },
    "node_modules/@my/lib/lib/10.js": worker(10),
    "node_modules/@my/lib/lib/20.js": worker(20),
    "node_modules/old/package.json": { type: "module" },
    "node_modules/old/worker.js": worker(30),
    "old/worker.js": worker(40)
  }

  live("is found from the main file, by the package's exports or its files", function* () {
    const project = yield* makeProject(files)
    const entries = ["@my/lib/both", "@my/lib/esm", "@my/lib/all/by/10", "old/worker.js"]
    const { stdout } = yield* runProgram([join(project, "main.js"), ...entries], { cwd: yield* temporaryFolder() })
    expect(stdout.trim().split("\n").map(Number)).toEqual([10, 10, 20, 20, 10, 10, 30, 30])
  })

  live("comes after a file of that name, and is named if nothing has it", function* () {
    const cwd = yield* makeProject(files)
    const { stdout } = yield* runProgram(["main.js", "old/worker.js", "@my/lib/hidden", "fs"], { cwd })
    const missing = (name) => expect.stringContaining(`no installed package has "${name}"`)
    expect(stdout.trim().split("\n")).toEqual([
      "40",
      "40",
      ...["@my/lib/hidden", "fs"].flatMap((name) => [missing(name), missing(name)])
    ])
  })
})
