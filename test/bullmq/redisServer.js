// A redis-server of one's own: on a free loopback port, in a temporary folder.
import { spawn, spawnSync } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"

const host = "127.0.0.1"

export const hasRedis = () => spawnSync("redis-server", ["--version"]).status === 0

const freePort = async () => {
  const server = createServer().listen(0, host)
  await once(server, "listening")
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Resolves to the process once it accepts connections, or to what it printed if it exits first. */
const launch = (args) =>
  new Promise((resolve, reject) => {
    const child = spawn("redis-server", args, { stdio: ["ignore", "pipe", "inherit"] })
    const kill = () => child.kill("SIGKILL")
    let printed = ""
    process.once("exit", kill)
    child.on("error", reject)
    child.on("close", () => {
      process.off("exit", kill)
      resolve(printed)
    })
    child.stdout.on("data", (text) => {
      printed += text
      if (printed.includes("Ready to accept connections")) resolve(child)
    })
  })

/** `settings` are arguments of redis-server. `kill` keeps the folder, for `restart`. */
export const startRedis = async (settings = []) => {
  const folder = mkdtempSync(join(tmpdir(), "redis-"))
  const args = (port) => ["--bind", host, "--port", String(port), "--dir", folder, "--save", "", ...settings]
  let port
  let child
  // Another process may take the port between its being found and its being bound.
  do {
    port = await freePort()
    child = await launch(args(port))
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
      child = await launch(args(port))
      assertStarted()
    },
    stop: async () => {
      await kill()
      rmSync(folder, { recursive: true, force: true })
    }
  }
}
