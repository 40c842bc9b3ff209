// Opens a page in Firefox or in WebKit. Playwright drives only its own builds of those, so the page posts its results.
import { spawn } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"

export const freePort = async () => {
  const server = createServer()
  await once(server.listen(0, "127.0.0.1"), "listening")
  const { port } = server.address()
  await once(server.close(), "close")
  return port
}

const firefox = async (url, { home, start }) => {
  const port = Number(new URL(url).port)
  // The page's own server is the proxy, so nothing that Firefox fetches for itself leaves this machine.
  const proxy = { type: 1, http: "127.0.0.1", http_port: port, ssl: "127.0.0.1", ssl_port: port }
  const settings = [
    ...Object.entries({ ...proxy, failover_direct: false, allow_bypass: false }).map(([name, value]) => [
      `network.proxy.${name}`,
      value
    ]),
    ["network.dns.disabled", true]
  ]
  writeFileSync(
    join(home, "user.js"),
    settings.map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`).join("")
  )
  await start("firefox-esr", ["--headless", "--no-remote", "--profile", home, url])
}

const webKit = async (url, { start }) => {
  const screen = await start("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"])
  const DISPLAY = `:${Number.parseInt(await once(screen.stdout, "data"))}`
  const port = await freePort()
  const env = { DISPLAY, NO_AT_BRIDGE: "1", WEBKIT_DISABLE_COMPOSITING_MODE: "1" }
  await start("WebKitWebDriver", ["--host=127.0.0.1", `--port=${port}`], env)
  const command = (path, body) =>
    fetch(`http://127.0.0.1:${port}/${path}`, { method: "POST", body: JSON.stringify(body) })
  for (let tries = 0; !(await command("status").catch(() => false)) && tries < 600; tries++) await sleep(100)
  const { value } = await (await command("session", { capabilities: {} })).json()
  if (value.sessionId === undefined) throw new Error(`WebKit did not start: ${value.message}`)
  await command(`session/${value.sessionId}/url`, { url })
}

const engines = { Firefox: firefox, WebKit: webKit }

/** Keeps a page open until `done` settles, and gives that. */
export const whileOpen = async (engine, url, done, variables = {}) => {
  const home = mkdtempSync(join(tmpdir(), "browser-"))
  const groups = []
  const start = async (command, args, more) => {
    const env = { ...process.env, HOME: home, ...variables, ...more }
    const child = spawn(command, args, { detached: true, env, stdio: ["ignore", "pipe", "ignore"] })
    await once(child, "spawn")
    groups.unshift({ id: -child.pid, ended: once(child, "exit") })
    child.stdout.resume()
    return child
  }
  try {
    await engines[engine](url, { home, start })
    return await done
  } finally {
    for (const { ended, id } of groups) {
      // The first signal lets Xvfb remove its socket, and the second reaches whatever is stuck.
      for (const signal of ["SIGTERM", "SIGKILL"]) {
        try {
          process.kill(id, signal)
        } catch {
          break
        }
        await Promise.race([ended, sleep(2000)])
      }
    }
    rmSync(home, { recursive: true, force: true, maxRetries: 10 })
  }
}
