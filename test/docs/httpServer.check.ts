// The check of snippets only compiles a block that uses the network. This one runs the manual's server, on loopback.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { root } from "../package/command.ts"
import { pages } from "./pages.ts"

const { text } = pages.find(({ path }) => path === "docs/http-servers.md")!

const startServer = async () => {
  mkdirSync(join(root, ".tmp"), { recursive: true })
  const cwd = mkdtempSync(join(root, ".tmp/server-"))
  for (const [, code, file] of text.matchAll(/^```ts\n(\/\/ (\S+)\n[^]*?)^```/gm)) writeFileSync(join(cwd, file), code)

  const server = spawn(process.execPath, ["--import", "tsx", "server.ts"], {
    cwd,
    env: { ...process.env, PORT: "0", NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "inherit"],
    timeout: 120_000,
    killSignal: "SIGKILL"
  })
  onTestFinished(() => {
    server.kill("SIGKILL")
    rmSync(cwd, { recursive: true, force: true })
  })

  const exited = once(server, "exit")
  const [printed] = await Promise.race([once(server.stdout, "data"), exited])
  const port = /port: (\d+)/.exec(String(printed))?.[1]
  expect(port, "the server's port").toBeDefined()
  return { server, exited, origin: `http://127.0.0.1:${port}` }
}

it("answers, refuses, times out and shuts down as the page on HTTP servers says", async () => {
  const { server, exited, origin } = await startServer()
  const get = async (n: string) => {
    const response = await fetch(`${origin}/${n}`)
    return [response.status, await response.text()]
  }

  expect(await get("30")).toEqual([200, "832040"])
  expect(await get("ten")).toEqual([400, "n must be a whole number from 0 to 70"])

  // More than the two threads and the queue of eight can hold.
  const answers = await Promise.all(Array.from({ length: 12 }, () => get("70")))
  expect(answers).toContainEqual([503, "Too busy"])
  expect(answers).toContainEqual([504, "That took too long"])

  server.kill("SIGTERM")
  expect(await exited).toEqual([0, null])
})
