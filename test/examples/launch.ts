import { spawn } from "node:child_process"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { delimiter, dirname } from "node:path"
import { fileURLToPath } from "node:url"
import { onTestFinished } from "vitest"

export const root = fileURLToPath(new URL("../..", import.meta.url))
const { scripts } = JSON.parse(readFileSync(`${root}/package.json`, "utf8"))

/** Starts a program as a terminal would, in a process group of its own, which ends with the test. */
export const launch = (command, args, { cwd = root, env = {} } = {}) => {
  const { INIT_CWD: _, VITEST: __, ...inherited } = process.env
  const PATH = [dirname(process.execPath), `${root}/node_modules/.bin`, process.env.PATH].join(delimiter)
  const child = spawn(command, args, { cwd, detached: true, env: { ...inherited, PATH, NO_COLOR: "1", ...env } })
  const chunks = { stdout: [], stderr: [] }
  for (const name of ["stdout", "stderr"]) child[name].on("data", (chunk) => chunks[name].push(chunk))
  const text = (name) => Buffer.concat(chunks[name]).toString()
  let over = false
  const ended = once(child, "close").then(([code]) => {
    over = true
    return { code, stdout: text("stdout"), stderr: text("stderr"), bytes: Buffer.concat(chunks.stdout) }
  })
  onTestFinished(() => void (over || process.kill(-child.pid, "SIGKILL")))

  /** Waits until standard output matches. */
  const printed = async (pattern) => {
    while (!pattern.test(text("stdout"))) {
      if (over) throw new Error(`It ended without printing ${pattern}:\n${text("stdout")}${text("stderr")}`)
      await Promise.race([once(child.stdout, "data"), ended])
    }
    return pattern.exec(text("stdout"))
  }

  let reports = 0
  /** The heap and buffers that survive a collection, in a script that is `measured`. */
  const liveBytes = async () => {
    child.kill("SIGUSR2")
    return Number((await printed(new RegExp(`live ${++reports}: (\\d+) bytes`)))[1])
  }
  return { child, ended, printed, liveBytes }
}

/** Runs a script of package.json without npm in between, so that a signal reaches the program. */
export const script = (name, args = [], { measured = false, env = {} } = {}) => {
  const [command, ...rest] = scripts[name].split(" ")
  const flags = measured ? ["--expose-gc", "--import", "./test/examples/reportHeap.js"] : []
  return launch(command, [...flags, ...rest, ...args], { env })
}
