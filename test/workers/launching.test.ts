import { fstatSync, mkdirSync, readdirSync, readlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { describe, expect, it, onTestFinished, vi } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { ThreadPool } from "effect-workpool/node"
import { fibers, processes, supervisedBackends, threads } from "../support/backends.ts"
import { live, range } from "../support/rig.ts"
import { call, Echo, Spoil, tasks } from "./fixtures/hosted.js"
import { hostedPool, resultsOf } from "./hosted.ts"
import { pollUntil, problemOf, temporaryFolder } from "./support.ts"

const twice = (each) => [each, each]

live("--import runs in a worker, from flags, NODE_OPTIONS, execArgv and env", function* () {
  const cwd = yield* temporaryFolder()
  for (const name of "abcd")
    writeFileSync(join(cwd, `${name}.mjs`), `globalThis.ran = (globalThis.ran ?? "") + "${name}"`)
  const body = function* ({ make, run }) {
    const ranWith = function* (options) {
      return yield* run(yield* make(options), () => globalThis.ran)
    }
    const env = { NODE_OPTIONS: "--import=./d.mjs" }
    return [yield* ranWith(), yield* ranWith({ execArgv: ["--import", "./c.mjs"] }), yield* ranWith({ env })]
  }
  const options = { cwd, flags: ["--import", "./b.mjs"], env: { NODE_OPTIONS: "--import ./a.mjs" } }
  expect(yield* resultsOf(body, options)).toEqual(twice(["ab", "ac", "db"]))
})

live("after a chdir, a thread preloads the build of a package that is for import", function* () {
  const cwd = yield* temporaryFolder()
  const folder = join(cwd, "node_modules/agent")
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, "package.json"), JSON.stringify({ exports: { require: "./a.cjs", import: "./a.mjs" } }))
  for (const kind of ["cjs", "mjs"]) writeFileSync(join(folder, `a.${kind}`), `globalThis.ran = "${kind}"`)
  const body = function* ({ make, run }) {
    process.chdir("/")
    return yield* run(yield* make(), () => globalThis.ran)
  }
  expect(yield* resultsOf(body, { cwd, flags: ["--import=agent"], on: "threads" })).toEqual(["mjs"])
})

live("a thread has tsx before a preload that is written in TypeScript", function* () {
  const preload = join(yield* temporaryFolder(), "agent.mts")
  writeFileSync(preload, "enum Ran { Yes = 7 }; globalThis.ran = Ran.Yes")
  const { pool } = yield* hostedPool(threads, { execArgv: ["--import=tsx", `--import=${pathToFileURL(preload)}`] })
  expect(yield* call(pool, () => [globalThis.ran, process.execArgv.length])).toEqual([7, 2])
})

live("no option or variable comes from Object.prototype", function* () {
  const body = function* ({ make, run }) {
    const planted = { execArgv: ["--no-deprecation"], env: { ONLY: "1" }, NODE_OPTIONS: "--no-deprecation" }
    for (const [name, value] of Object.entries({
      ...planted,
      argv: ["x"],
      eval: true,
      stackSizeMb: "bad",
      whenFull: "bad"
    })) {
      Object.defineProperty(Object.prototype, name, { value, configurable: true, writable: true })
    }
    const pool = yield* make({ resourceLimits: {} })
    return yield* run(pool, () => [Boolean(process.noDeprecation), "ONLY" in process.env, process.argv.length])
  }
  expect(yield* resultsOf(body)).toEqual(twice([false, false, 2]))
})

live("what a merge has left on Object.prototype is no option of a pool or a job, known or not", function* () {
  const body = function* ({ make, run }) {
    Object.assign(Object.prototype, { anything: 1, timeout: 0, priority: "high" })
    return yield* run(yield* make(), () => "ran", undefined, { name: "has options" })
  }
  expect(yield* resultsOf(body)).toEqual(twice("ran"))
})

live("a thread starts though the flags that it is given include the program's own for the whole process", function* () {
  const cwd = yield* temporaryFolder()
  writeFileSync(join(cwd, "agent.mjs"), "globalThis.ran = true")
  const body = function* ({ make, run }) {
    const copied = yield* make({ execArgv: process.execArgv })
    process.chdir("/")
    return [yield* run(copied, () => globalThis.ran), yield* run(yield* make(), () => globalThis.ran)]
  }
  const env = { NODE_OPTIONS: "--import ./agent.mjs --title=pool --use-openssl-ca" }
  expect(yield* resultsOf(body, { cwd, env, flags: ["--max-old-space-size=500"], on: "threads" })).toEqual([
    [true, true]
  ])
})

describe.each(supervisedBackends)("on $name", (backend) => {
  live("a worker runs from files, and keeps no trace of its launch", function* () {
    const { pool } = yield* hostedPool(backend, { execArgv: [], env: {} })
    const [main, ...rest] = yield* call(pool, () => [process.argv[1], process.execArgv, { ...process.env }])
    expect([main, ...rest]).toEqual([expect.stringMatching(/^\/.*\.js$/), [], {}])
  })

  live("a worker outlives a handler that replaces its globals and timers", function* () {
    const { logs, pool } = yield* hostedPool(backend, { recycle: { afterHeapBytes: 1e12 } })
    yield* call(pool, () => {
      const timers = ["setImmediate", "setTimeout", "setInterval", "clearImmediate", "clearTimeout", "queueMicrotask"]
      for (const name of timers) globalThis[name] = () => {}
      for (const name of ["exit", "hrtime"]) process[name] = () => {}
      process.stdout.write = () => true
      for (const name of ["process", "Buffer", "performance", "crypto", "console", "structuredClone"]) {
        Object.defineProperty(globalThis, name, { value: {} })
      }
    })
    const values = [...range(50), /./, "x".repeat(100_000), new Uint8Array(3e6), new Error("cloned")]
    const echoed = yield* pool.map(Echo, [...values, ...range(40).map(() => new Uint8Array(1 << 16))])
    expect([echoed.slice(0, 52), echoed[52].length, echoed[53].message]).toEqual([values.slice(0, 52), 3e6, "cloned"])
    // A stream yields to the scheduler before each chunk.
    expect(yield* Stream.runCollect(Stream.take(pool.runStream(Spoil, undefined), 1))).toEqual([1])
    yield* pool.close()
    expect(logs).toEqual([])
  })
})

live("an option may be a class's getter, but is not inherited from plain data", function* () {
  class Options {
    entry = tasks.entry
    get env() {
      return { FROM: "class" }
    }
  }
  const merged = Object.assign({ entry: tasks.entry }, JSON.parse('{"__proto__": {"env": {"FROM": "data"}}}'))
  const from = (options) =>
    Effect.flatMap(ThreadPool.make(tasks.group, options), (pool) => call(pool, () => process.env.FROM))
  expect(yield* Effect.forEach([new Options(), merged], from)).toEqual(["class", undefined])
})

it.live.each([true, false])("the pool leaves V8's --expose-gc as it was (%s)", (isSet) =>
  Effect.gen(function* () {
    const body = function* ({ argument, make, run }) {
      if (argument) load("node:v8").setFlagsFromString("--expose-gc")
      const pool = yield* make()
      for (let n = 0; n < 50; n++) yield* run(pool, (bytes) => bytes, new Uint8Array(400_000))
      return [load("node:vm").runInNewContext("typeof gc"), typeof gc]
    }
    const results = yield* resultsOf(body, { argument: isSet ? "set" : "", on: "threads" })
    expect(results).toEqual([[isSet ? "function" : "undefined", "undefined"]])
  })
)

live(
  "a process is refused a stack that the system would not give, and overflows the largest with an error",
  function* () {
    const { message } = yield* problemOf(hostedPool(processes, { resourceLimits: { stackSizeMb: 1e6 } }))
    const most = Number(/at most ([\d.]+), as a process has the system's stack/.exec(message)[1])
    const { pool } = yield* hostedPool(processes, { resourceLimits: { stackSizeMb: Math.min(most, 64) } })
    const overflow = () => {
      const down = () => 1 + down()
      return down()
    }
    expect(yield* problemOf(call(pool, overflow))).toBeInstanceOf(RangeError)
  }
)

live("processes hold at most 17 MiB of /dev/shm, and give it back when they are idle", function* () {
  const heldBytes = () =>
    readdirSync("/proc/self/fd").reduce((sum, fd) => {
      try {
        return readlinkSync(`/proc/self/fd/${fd}`).startsWith("/dev/shm/")
          ? sum + 512 * fstatSync(Number(fd)).blocks
          : sum
      } catch {
        return sum
      }
    }, 0)
  const { pool } = yield* hostedPool(processes, { size: 3, minSize: 3 })
  let most = 0
  for (const _ of range(2)) {
    const texts = range(60).map((n) => String(n % 10).repeat(30_000 * n))
    const jobs = yield* Effect.forEach(texts, (text) => pool.submit(Echo, text))
    for (const [at, job] of jobs.entries()) {
      expect((yield* job.join) === texts[at]).toBe(true)
      most = Math.max(most, heldBytes())
    }
    yield* pollUntil(() => heldBytes() <= 64 << 10)
  }
  expect(most).toBeGreaterThan(1 << 20)
  // Five of the eight rings of results are not in use.
  expect(most).toBeLessThanOrEqual((17 - 5) << 20)
})

describe("the default size follows a cgroup's CPU limit", () => {
  const version2 = { "/proc/self/mountinfo": "30 25 0:26 / /sys/fs/c\\040g rw - cgroup2 cgroup2 rw\n" }
  const version1 = (root) => ({
    "/proc/self/cgroup": "5:cpuset:/\n4:cpu,cpuacct:/pod/app\n0::/\n",
    "/proc/self/mountinfo": `31 25 0:27 / /set rw - cgroup cgroup rw,cpuset\n32 25 0:28 ${root} /cpu rw - cgroup cgroup rw,cpu,cpuacct\n`
  })
  const quota = (folder, micros) => ({
    [`${folder}/cpu.cfs_quota_us`]: `${micros}\n`,
    [`${folder}/cpu.cfs_period_us`]: "100000\n"
  })
  const nested = { ...version2, "/proc/self/cgroup": "0::/pod/app\n", "/sys/fs/c g/pod/app/cpu.max": "max 100000\n" }

  it.live.each([
    ["of half a core", 1, { ...version2, "/proc/self/cgroup": "0::/\n", "/sys/fs/c g/cpu.max": "50000 100000\n" }],
    ["of an ancestor", 3, { ...nested, "/sys/fs/c g/pod/cpu.max": "350000 100000\n" }],
    ["of none", 16, nested],
    ["of more than the machine has", 16, { ...nested, "/sys/fs/c g/cpu.max": "9900000 100000\n" }],
    ["in version 1", 2, { ...version1("/"), ...quota("/cpu/pod/app", -1), ...quota("/cpu/pod", 200_000) }],
    ["in a container of version 1", 4, { ...version1("/pod/app"), ...quota("/cpu", 400_000) }]
  ])("%s", ([, size, files]) =>
    Effect.gen(function* () {
      const [fs, os] = ["node:fs", "node:os"].map(process.getBuiltinModule)
      onTestFinished(() => vi.restoreAllMocks())
      vi.spyOn(os, "availableParallelism").mockReturnValue(16)
      vi.spyOn(fs, "readFileSync").mockImplementation((path) => files[path] ?? fs.openSync("/no/such/file"))
      const pool = yield* fibers.make({}, tasks)
      expect((yield* pool.stats).size).toBe(size)
    })
  )
})
