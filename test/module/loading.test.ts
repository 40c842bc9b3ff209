import { writeFileSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { Worker } from "node:worker_threads"
import { it as effectIt } from "@effect/vitest"
import { Effect } from "effect"
import { threads, WorkerStartFailed } from "effect-workpool/module"
import { currentJob, expose, transfer, workerData } from "effect-workpool/module/worker"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { buildSync } from "esbuild"
import { describe, expect, it } from "vitest"
import { TestTasks } from "../fixtures/controlled.js"
import { errorOf } from "../promise/support.ts"
import { runProgram } from "../workers/support.ts"
import { fixture, kinds, modulePool } from "./support.ts"

describe.each(kinds)("a module on $name", (kind) => {
  it("may be CommonJS, compiled to that, or TypeScript", async () => {
    const of = (module) => modulePool(kind, { module, data: { version: 7 } }).pool.call
    const [common, compiled, typed] = ["common.cjs", "compiled.cjs", "typed.ts"].map(of)
    const calls = [
      common.default(1),
      common.isMain(),
      common.viaThis(),
      compiled.default(2),
      compiled.half(2),
      typed.shout("a")
    ]
    expect(await Promise.all(calls)).toEqual([2, false, 7, 4, 1, "A"])
  })

  it.each(["instance.cjs", "exposedInstance.js"])("has the methods of the instance that is %s", async (module) => {
    const { call } = modulePool(kind, { module }).pool
    expect([await call.increment(), await call.increment()]).toEqual([1, 2])
    for (const name of ["constructor", "toString", "__proto__"]) {
      expect((await errorOf(call[name]())).message).toMatch(/has no export .* Its functions are "increment"\.$/)
    }
  })

  it.each(["reassigned.cjs", "reassigned.js"])("has the exports that %s has at the time of a call", async (module) => {
    const { call } = modulePool(kind, { module }).pool
    expect([await call.version(), await errorOf(call.added())]).toEqual([1, expect.any(TypeError)])
    await call.load()
    expect([await call.version(), await call.added()]).toEqual([2, "loaded"])
  })

  it("serves what it exposes, and has large data at its top level", async () => {
    const { pool } = modulePool(kind, { module: "exposed.js", data: { version: 1, big: new Uint8Array(3e6) } })
    expect(await pool.call.version()).toEqual([1, 3e6])
    expect((await errorOf(pool.call.unserved())).message).toMatch(/Its functions are "version"\.$/)
  })

  it.each([
    ["missing.js", {}, "missingEntry", /no entry file at .*missing\.js/],
    [
      "broken.js",
      { data: { how: "throws" } },
      "import",
      /threw while it was being imported.*SyntaxError: half written/
    ],
    ["broken.js", { data: { how: "waits" }, startTimeout: 300 }, "timeout", /did not load within startTimeout/],
    ["broken.js", { data: { how: "makesPool" } }, "noServe", /makes a pool with itself as the entry/],
    ["../../fixtures/controlledWorker.js", {}, "wrongGroup", /serves the group .* ThreadPool\.make for tasks/]
  ])("that cannot start rejects the calls: %s %j", async (module, options, reason, message) => {
    const { pool } = modulePool(kind, { module, ...options })
    for (const error of await Promise.all([pool.call.ping(), pool.stream.ping().next()].map(errorOf))) {
      expect(error).toBeInstanceOf(WorkerStartFailed)
      expect(error).toMatchObject({ reason, message: expect.stringMatching(message) })
    }
  })

  const run = (how) => runProgram([fileURLToPath(fixture("idle.js")), kind.name, how])

  effectIt.live("keeps its program alive while it has work and no longer, and is then released", () =>
    Effect.gen(function* () {
      expect(yield* run("unawaited")).toMatchObject({ code: 0, stdout: "first\nsecond\nreleased\n", stderr: "" })
      expect(yield* run("unused")).toMatchObject({ code: 0, stderr: "" })
    })
  )

  effectIt.live("logs its own lines to stderr", () =>
    Effect.gen(function* () {
      const { code, stderr, stdout } = yield* run("crash")
      expect([code, stdout.replace("released\n", ""), stderr]).toEqual([
        0,
        "",
        expect.stringMatching(/died between jobs/)
      ])
    })
  )
})

it("a pool whose module has been mended goes on to run calls", async () => {
  const { file, pool } = modulePool(kinds[0], { module: "broken.js", data: { how: "throws" } })
  await errorOf(pool.call.ping())
  writeFileSync(`${file}.mended`, "")
  expect(await pool.with({ retry: { times: 1 } }).call.ping()).toBe("pong")
})

it("spawn starts a module that calls expose, and says so of one that does not", async () => {
  const spawning = (name) => ({ spawn: (options) => new Worker(fixture(name), options) })
  await using exposed = threads(spawning("exposed.js"), { data: { version: 2 } })
  await using plain = threads({ ...spawning("compiled.cjs"), log() {} })
  expect(await exposed.call.version()).toEqual([2, undefined])
  expect((await errorOf(plain.call.half(1))).message).toMatch(/must call expose\(/)
})

it("a pool of tasks says that its worker serves a module", async () => {
  const entry = fixture("compiled.cjs")
  expect(await errorOf(open(ThreadPool.make(TestTasks, { entry })))).toMatchObject({ reason: "noServe" })
  const exposing = ThreadPool.make(TestTasks, { entry: fixture("exposed.js") })
  expect((await errorOf(open(exposing))).message).toMatch(/serves a module's exports/)
})

it("a module may be imported outside a worker, where what needs one says so", () => {
  expect(transfer("value", [])).toBe("value")
  expect(currentJob).toThrow(/currentJob was called outside a job/)
  expect(workerData).toThrow(/workerData was called outside the worker/)
  expect(() => expose({})).toThrow(/expose was called outside the worker/)
})

/** The packages that a file imports, by itself or through others. */
const packagesOf = (file, platform) => {
  const options = { bundle: true, write: false, metafile: true, format: "esm", packages: "external" }
  const entryPoints = [fileURLToPath(new URL(`../../dist/${file}`, import.meta.url))]
  const { inputs } = buildSync({ ...options, entryPoints, platform }).metafile
  const imported = Object.values(inputs).flatMap(({ imports }) => imports.filter(({ external }) => external))
  return imported.map(({ path }) => path).filter((path) => !path.startsWith("node:"))
}

it("a module's worker loads no package, and its pool neither Schema nor Stream", () => {
  expect(packagesOf("internal/backends/workers/boot/module.js", "node")).toEqual([])
  for (const platform of ["node", "browser"]) expect(packagesOf("module/worker.js", platform)).toEqual([])
  const ofPool = packagesOf("module/index.js", "node")
  expect(ofPool).toContain("effect/Effect")
  expect(ofPool.filter((name) => /Schema|Stream|Logger|^effect$/.test(name))).toEqual([])
})
