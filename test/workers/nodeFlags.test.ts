import { appendFileSync, existsSync, mkdirSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { processes, supervisedBackends, threads } from "../support/backends.ts"
import { call, tasks } from "./fixtures/hosted.js"
import { hostedPool, programOf, resultsIn, resultsOf } from "./hosted.ts"
import { pollUntil, problemOf, runProgram, startProgram, temporaryFolder } from "./support.ts"

const folderWith = Effect.fnUntraced(function* (files) {
  const folder = yield* temporaryFolder('a "folder" ')
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(join(folder, path, ".."), { recursive: true })
    writeFileSync(join(folder, path), text)
  }
  return folder
})

const twice = (each) => [each, each]

it.live("env is all that a worker gets, whatever --env-file and NODE_OPTIONS gave the program", () =>
  Effect.gen(function* () {
    const cwd = yield* folderWith({ "a.env": "SECRET=1", "load.cjs": "process.env.LOADED = 1" })
    const body = function* ({ make, run }) {
      const own = yield* run(yield* make({ env: { MODE: "plain" } }), () => [{ ...process.env }, process.noDeprecation])
      const execArgv = process.execArgv.slice(0, 2)
      const copied = yield* run(yield* make({ env: {}, execArgv }), () => ({ ...process.env }))
      return [own, copied, yield* run(yield* make(), () => process.env.SECRET)]
    }
    const flags = ["--env-file", "a.env", "--title", "a program", "--max-old-space-size=900", "--no-deprecation"]
    const results = yield* resultsOf(body, { cwd, flags, env: { NODE_OPTIONS: "-r ./load.cjs" } })
    expect(results).toEqual(twice([[{ MODE: "plain" }, true], {}, "1"]))
  })
)

it.live("preloads are found after a chdir, by path or by name, from flags or from NODE_OPTIONS", () =>
  Effect.gen(function* () {
    const preloads = ["a.cjs", "b c.cjs", "node_modules/d/index.js", "e.mjs"]
    const notes = preloads.map((path) => [path, `(globalThis.loaded ??= []).push(${JSON.stringify(path)})`])
    const cwd = yield* folderWith({ ...Object.fromEntries(notes), "out/file": "" })
    const body = function* ({ argument, make, run }) {
      process.chdir(argument)
      return yield* run(yield* make(), () => [globalThis.loaded.sort(), process.cwd()])
    }
    const flags = ["-r", "./a.cjs", "--require=d", "--import", "./e.mjs"]
    const argument = join(cwd, "out")
    const results = yield* resultsOf(body, { argument, cwd, flags, env: { NODE_OPTIONS: '--require "./b c.cjs"' } })
    expect(results).toEqual(twice([preloads.toSorted(), argument]))
  })
)

it.live("with the working directory removed, processes start, and threads say why they cannot", () =>
  Effect.gen(function* () {
    const cwd = yield* temporaryFolder()
    const body = function* ({ argument, make, run }) {
      load("node:fs").rmSync(argument, { recursive: true, force: true })
      return yield* run(yield* make(), () => load("node:path").basename(process.cwd()))
    }
    expect(yield* resultsOf(body, { cwd, argument: cwd })).toEqual([
      expect.stringContaining("the working directory has been removed"),
      "fixtures"
    ])
  })
)

it.live("cwd is where a process works, and threads refuse it", () =>
  Effect.gen(function* () {
    const cwd = yield* folderWith({})
    const { pool } = yield* hostedPool(processes, { cwd: pathToFileURL(cwd), execArgv: ["--import=effect/Function"] })
    expect(
      yield* call(pool, () => [process.cwd(), process.execArgv[0], process.execArgv.join().includes("data:")])
    ).toEqual([cwd, "--import=effect/Function", false])
    const missing = yield* problemOf(hostedPool(processes, { cwd: join(cwd, "absent\n") }))
    expect(missing.message).toMatch(/no directory at ".*absent\\n"\. Check cwd/)
    for (const [backend, bad] of [
      [threads, cwd],
      [processes, 7],
      [processes, "a\0b"]
    ]) {
      expect(yield* problemOf(hostedPool(backend, { cwd: bad }))).toMatchObject({
        _tag: "InvalidOption",
        option: "cwd"
      })
    }
  })
)

it.live("an entry's path stays one line of text in a message", () =>
  Effect.gen(function* () {
    const entry = `/absent/\x1b[2J\n${"long/".repeat(400)}`
    const { message } = yield* problemOf(threads.make({}, { ...tasks, entry }))
    expect(message).toMatch(/no entry file at "\/absent\/\\u001b\[2J\\n[long/]{100,600}…"/)
  })
)

it.live("a heap flag that overrules a thread's limit is named, and a process's limit holds", () =>
  Effect.gen(function* () {
    const body = function* ({ make, run }) {
      const pool = yield* make({ resourceLimits: { maxOldGenerationSizeMb: 128 } })
      return yield* run(pool, () => load("node:v8").getHeapStatistics().heap_size_limit < 2 ** 30)
    }
    const output = yield* runProgram(programOf(body), { env: { NODE_OPTIONS: "--max_old_space_size=2048" } })
    expect(resultsIn(output)).toEqual([false, true])
    expect(output.stdout.match(/maxOldGenerationSizeMb has no effect.*--max-old-space-size/g)).toHaveLength(1)
  })
)

it.live("under --permission a pool works, or names the flag that it lacks", () =>
  Effect.gen(function* () {
    const permission = process.allowedNodeEnvironmentFlags.has("--permission")
      ? "permission"
      : "experimental-permission"
    const body = function* ({ make, run }) {
      return yield* run(yield* make(), () => process.permission.has("fs.write"))
    }
    const allowing = (flag) => resultsOf(body, { flags: [`--${permission}`, "--allow-fs-read=*", flag] })
    expect(yield* allowing("--allow-child-process")).toEqual([expect.stringContaining("with --allow-worker."), false])
    expect(yield* allowing("--allow-worker")).toEqual([false, expect.stringContaining("with --allow-child-process.")])
  })
)

it.live("when file descriptors run out, the message says so and does not blame the entry", () =>
  Effect.gen(function* () {
    const body = function* ({ make, outcome }) {
      const { closeSync, openSync } = load("node:fs")
      const [opened, messages] = [[], []]
      for (const spare of [0, 2, 4, 5]) {
        try {
          for (;;) opened.push(openSync("/dev/null", "r"))
        } catch {
          opened.splice(0, spare).forEach((fd) => closeSync(fd))
        }
        messages.push(yield* outcome(make()))
      }
      opened.forEach((fd) => closeSync(fd))
      return messages
    }
    const limited = ["-c", 'ulimit -n 1024 && exec "$0" "$@"', process.execPath, ...programOf(body)]
    const results = resultsIn(yield* runProgram(limited, { command: "sh" }))
    const lack = expect.stringMatching(/^A worker failed to start: no file descriptor is left/)
    for (const messages of results) {
      const failures = messages.filter((message) => message !== "succeeded")
      expect([messages[0], ...failures]).toEqual([lack, ...failures.map(() => lack)])
    }
  })
)

it.live.each(["SIGINT", "SIGTERM"])("a child that %s ends before it can ignore that is launched again", (signal) =>
  Effect.gen(function* () {
    const once = `const fs = require("node:fs"), mark = __dirname + "/mark"
      if (!fs.existsSync(mark)) fs.writeFileSync(mark, ""), process.kill(process.pid, "${signal}")`
    const folder = yield* folderWith({ "once.cjs": once })
    const { logs, pool } = yield* hostedPool(processes, { execArgv: ["-r", join(folder, "once.cjs")] })
    expect([yield* call(pool, () => "ran"), existsSync(join(folder, "mark")), logs]).toEqual(["ran", true, []])
  })
)

it.live.each(supervisedBackends)("--watch sees a file that only a worker imports, on $name", ({ name }) =>
  Effect.gen(function* () {
    const cwd = yield* folderWith({ "entry.mjs": `import "./used.cjs"; import "${tasks.entry}"`, "used.cjs": "" })
    const body = function* ({ make }) {
      yield* make({ entry: "entry.mjs", env: {} })
    }
    const args = programOf(body, { flags: ["--watch"], on: name })
    const { output } = yield* startProgram(args, { cwd })
    yield* pollUntil(() => output.stdout.includes("Completed"))
    yield* pollUntil(
      Effect.delay(
        Effect.sync(() => (appendFileSync(join(cwd, "used.cjs"), "\n"), output.stdout)),
        400
      ),
      (stdout) => stdout.includes("Restarting")
    )
    yield* pollUntil(() => output.stdout.split("Completed").length > 2)
    expect(output.stderr).toMatch(/(results \[null\]\n){2}/)
  })
)
