import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { processes, supervisedBackends } from "../support/backends.ts"
import { Do } from "./fixtures/faults.js"
import { Call, call } from "./fixtures/hosted.js"
import { hostedPool, isRunning, programOf, resultsIn } from "./hosted.ts"
import { faultyPool, job } from "./journal.ts"
import { fixture, pollUntil, problemOf, runProgram, startProgram, temporaryFolder } from "./support.ts"

/** Keeps a process's last words out of the tests' output. */
const quiet = {
  env: { AT_TOP: String(() => load("node:worker_threads").isMainThread && load("node:fs").closeSync(2)) }
}

/** Gives the ids of a shell's child and of a detached process, and then ends as it is told. */
const spawnAnd = async ([file, ending]) => {
  const { spawn } = load("node:child_process")
  const detached = spawn("sleep", ["60"], { detached: true, stdio: "ignore" })
  const [line] = await load("node:events").once(spawn("sh", ["-c", "sleep 60 & echo $!; wait"]).stdout, "data")
  const last = spawn("sleep", ["60"])
  load("node:fs").writeFileSync(file, `[${detached.pid}, ${line}, ${last.pid}]`)
  if (ending === "exits") process.exit(3)
  if (ending === "spins") for (;;);
}

const spawned = (file) =>
  Effect.acquireRelease(
    Effect.map(
      pollUntil(() => existsSync(file) && readFileSync(file, "utf8")),
      JSON.parse
    ),
    (pids) => Effect.sync(() => pids.filter(isRunning).forEach((pid) => process.kill(pid, "SIGKILL")))
  )

describe.each(supervisedBackends)("on $name", (backend) => {
  it.live("subprocesses end with a worker that is killed, crashes or is released, unless they are detached", () =>
    Effect.gen(function* () {
      const folder = yield* temporaryFolder()
      const { pool } = yield* hostedPool(backend, { killAfter: 20 })
      for (const ending of ["spins", "exits", "returns"]) {
        const file = join(folder, ending)
        const job = yield* pool.submit(Call, [String(spawnAnd), [file, ending]])
        const [detached, ...others] = yield* spawned(file)
        yield* ending === "spins" ? job.cancel : job.await
        if (ending === "returns") yield* pool.close()
        yield* pollUntil(() => !others.some(isRunning))
        expect(isRunning(detached)).toBe(true)
      }
    })
  )

  it.live("a handler sees the globals of an ES module", () =>
    Effect.gen(function* () {
      const { pool } = yield* hostedPool(backend)
      const names = ["require", "module", "exports", "__dirname", "__filename", "process"]
      expect(yield* call(pool, (all) => all.filter((name) => name in globalThis), names)).toEqual(["process"])
    })
  )

  it.live("a tagged error keeps its tag, message and fields, from the top level and from a rejected promise", () =>
    Effect.gen(function* () {
      const refuse = () => new Promise(() => void Promise.reject(new Refused({ message: "no", by: { id: [7] } })))
      const cause = { name: "Refused", _tag: "Refused", message: "no", by: { id: [7] } }
      const AT_TOP = `() => { (${quiet.env.AT_TOP})(); throw new Refused({ message: "no", by: { id: [7] } }) }`
      const atTop = yield* problemOf(hostedPool(backend, { env: { AT_TOP } }))
      expect(atTop).toMatchObject({ reason: "import", cause, message: expect.stringContaining("Refused: no") })
      const { pool } = yield* hostedPool(backend, quiet)
      expect(yield* problemOf(call(pool, refuse))).toMatchObject({ _tag: "WorkerCrashed", cause })
    })
  )

  // Older versions of Node cannot tell whose a promise is without slowing every one down.
  if (Number.parseInt(process.versions.node) >= 24) {
    it.live("a promise that a finished job rejects is logged, and costs the running job nothing", () =>
      Effect.gen(function* () {
        const { logs, pool } = yield* hostedPool(backend)
        yield* call(pool, () => {
          const timer = setInterval(() => {
            if (globalThis.resume === undefined) return
            clearInterval(timer)
            void Promise.reject(new Error("stray"))
            setTimeout(globalThis.resume, 20, "kept")
          }, 1)
        })
        expect(yield* call(pool, () => new Promise((resolve) => (globalThis.resume = resolve)))).toBe("kept")
        expect(logs).toMatchObject([{ level: "Warn", text: expect.stringMatching(/is being replaced.*stray/s) }])
        expect(yield* call(pool, () => "resume" in globalThis)).toBe(false)
      })
    )

    it.live("a job's own rejected promise is a crash, at the end of a long run of tiny jobs too", () =>
      Effect.gen(function* () {
        const { pool } = yield* faultyPool(backend, { size: 1 })
        yield* pool.pause
        const all = [...Array.from({ length: 100 }, (_, n) => job(`tiny ${n}`)), job("culprit", "reject")]
        const submitted = yield* Effect.forEach(all, (each) => pool.submit(Do, each))
        yield* pool.resume
        expect(yield* problemOf(submitted.at(-1).join)).toMatchObject({ cause: { message: "left rejected" } })
      })
    )
  }

  it.live("a crash while the Layer is released is logged", () =>
    Effect.gen(function* () {
      const { logs, pool } = yield* faultyPool(backend, { size: 1, onRelease: "throwLater" })
      yield* pool.close()
      expect(logs).toMatchObject([{ level: "Warn", text: expect.stringMatching(/releasing its Layer.*from a timer/s) }])
    })
  )

  it.live("a main file that is its own entry is told so, unless it checks where it is", () =>
    Effect.gen(function* () {
      const outputs = yield* Effect.forEach(["never serves", "serves and goes on", "checks"], (STYLE) =>
        runProgram([fixture("ownEntry.js")], { env: { BACKEND: backend.name, STYLE } })
      )
      const refusal = expect.stringMatching(
        /^A worker failed to start: ".*" makes a pool with itself as the entry.*\n$/
      )
      expect(outputs.map(({ stdout }) => stdout)).toEqual([refusal, refusal, "works\n"])
    })
  )

  it.live("a killed worker's output is all there, though its reader was slow", () =>
    Effect.gen(function* () {
      const file = join(yield* temporaryFolder(), "printing")
      const body = function* ({ argument, make, run, until }) {
        const print = (marker) => {
          load("node:fs").writeFileSync(marker, "")
          for (let line = 0; line < 6000; line++) console.log(line, "é".repeat(400))
          process.stderr.write("6c617374", "hex")
          load("node:fs").writeFileSync(`${marker}.done`, "")
          for (;;);
        }
        const pool = yield* make({ killAfter: 0 })
        yield* until(run(pool, print, argument), () => load("node:fs").existsSync(`${argument}.done`))
      }
      const { child, ended } = yield* startProgram(programOf(body, { argument: file, on: backend.name }))
      child.stdout.pause()
      yield* pollUntil(() => existsSync(file))
      yield* Effect.sleep(200)
      child.stdout.resume()
      const { stderr, stdout } = yield* ended
      const lines = Array.from({ length: 6000 }, (_, line) => `${line} ${"é".repeat(400)}\n`)
      expect([stdout === lines.join(""), stderr]).toEqual([true, "lastresults [null]\n"])
    })
  )
})

it.live.each(["stdout", "stderr"])("a closed %s neither crashes nor stalls a pool", (name) =>
  Effect.gen(function* () {
    const body = function* ({ argument, make, run }) {
      const print = async (to) => {
        for (let n = 0; n < 50; n++) await new Promise((resolve) => process[to].write("x".repeat(200_000), resolve))
        return "printed"
      }
      return yield* run(yield* make(), print, argument)
    }
    const env = { RESULTS_FD: name === "stdout" ? "2" : "1" }
    const { child, ended } = yield* startProgram(programOf(body, { argument: name }), { env })
    child[name].destroy()
    const output = yield* ended
    expect(resultsIn(output)).toEqual(["printed", "printed"])
    expect(output.stdout).not.toContain("did not shut down")
  })
)

it.live("a full disk under stdout fails no job", () =>
  Effect.gen(function* () {
    const body = function* ({ make, run }) {
      const print = async () => {
        for (let n = 0; n < 5; n++) await new Promise((resolve) => process.stdout.write("x", resolve))
        return "printed"
      }
      return yield* run(yield* make(), print)
    }
    const args = ["-c", 'exec "$@" > /dev/full', "sh", process.execPath, ...programOf(body)]
    const output = yield* runProgram(args, { command: "sh", env: { RESULTS_FD: "2" } })
    expect(resultsIn(output)).toEqual(["printed", "printed"])
  })
)

it.live("progress lines that nobody reads do not end the program", () =>
  Effect.gen(function* () {
    const program = `
      import { Effect } from "effect"
      import { Pool } from "effect-workpool"
      import { Progress } from "effect-workpool/node"
      const show = Effect.scoped(Effect.flatMap(Pool.make(1), Progress.show))
      for (let n = 0; n < 5; n++) await Effect.runPromise(Effect.andThen(show, Effect.sleep(1)))
      console.log("ended")`
    const { child, ended } = yield* startProgram(["--input-type=module", "--eval", program])
    child.stderr.destroy()
    expect(yield* ended).toMatchObject({ code: 0, stdout: "ended\n" })
  })
)

it.live.each(["returns", "spins"])("a child that %s takes its subprocesses along when its parent is killed", (ending) =>
  Effect.gen(function* () {
    const file = join(yield* temporaryFolder(), "pids")
    const body = function* ({ argument, make, run }) {
      const [text, payload] = JSON.parse(argument)
      const pool = yield* make()
      yield* run(pool, text, payload)
      yield* run(pool, () => new Promise(() => {}))
    }
    const argument = JSON.stringify([String(spawnAnd), [file, ending]])
    const { child } = yield* startProgram(programOf(body, { argument, on: "processes" }))
    const [, ...others] = yield* spawned(file)
    child.kill("SIGKILL")
    yield* pollUntil(() => !others.some(isRunning))
  })
)

it.live("a child that hangs in process.exit is killed, and its job is told the code that it gave", () =>
  Effect.gen(function* () {
    // What Node 24 does by itself now and then. It is under the pool's own wrapper, as it is set before `serve`.
    const AT_TOP = String(
      () => (process.reallyExit = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0))
    )
    const { pool } = yield* hostedPool(processes, { env: { AT_TOP } })
    const pid = yield* call(pool, () => process.pid)
    const crash = yield* problemOf(call(pool, () => process.exit(5)))
    expect(crash).toMatchObject({ _tag: "WorkerCrashed", reason: "exit", exitCode: 5, signal: undefined })
    expect(isRunning(pid)).toBe(false)
    yield* pool.close("interrupt")
  })
)
