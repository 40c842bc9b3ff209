// A redis-server of one's own: on a free loopback port, in a temporary folder.
import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"

const host = "127.0.0.1"

export const hasRedis = () => spawnSync("redis-server", ["--version"]).status === 0

export const freePort = async () => {
  const server = createServer().listen(0, host)
  await once(server, "listening")
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

const running = new Set()
process.once("exit", () => running.forEach((child) => child.kill("SIGKILL")))

/** Resolves to the process once it accepts connections, or to what it printed if it exits first. */
const launch = (args) =>
  new Promise((resolve, reject) => {
    const child = spawn("redis-server", args, { stdio: ["ignore", "pipe", "inherit"] })
    let printed = ""
    running.add(child)
    child.on("error", reject)
    child.on("close", () => {
      running.delete(child)
      resolve(printed)
    })
    child.stdout.on("data", (text) => {
      printed += text
      if (/Ready to accept connections|Sentinel ID is/.test(printed)) resolve(child)
    })
  })

/**
 * `settings` are arguments of redis-server, or a function from a free port to them. `sentinel` is the lines of a Sentinel's
 * configuration. `kill` keeps the folder, for `restart`.
 */
export const startRedis = async (settings = [], sentinel = undefined) => {
  const folder = mkdtempSync(join(tmpdir(), "redis-"))
  const file = join(folder, "sentinel.conf")
  if (sentinel) writeFileSync(file, sentinel.join("\n"))
  const kind = sentinel ? [file, "--sentinel"] : ["--save", ""]
  let port
  let args
  let child
  // Another process may take the port between its being found and its being bound.
  do {
    port = await freePort()
    const own = typeof settings === "function" ? await settings(port) : settings
    args = [...kind, "--bind", host, "--port", port, "--dir", folder, ...own].map(String)
    child = await launch(args)
  } while (typeof child === "string" && child.includes("Address already in use"))
  const assertStarted = () => {
    if (typeof child === "string") throw new Error(`redis-server did not start:\n${child}`)
  }
  assertStarted()
  const kill = async () => {
    if (child.kill?.("SIGKILL")) await once(child, "close")
  }
  return {
    connection: { host, port },
    signal: (name) => child.kill(name),
    kill,
    restart: async () => {
      child = await launch(args)
      assertStarted()
    },
    stop: async () => {
      await kill()
      rmSync(folder, { recursive: true, force: true })
    }
  }
}
