import { describe, expect, it, onTestFinished } from "vitest"
import { hasRedis, startRedis } from "../bullmq/redisServer.js"
import { script } from "./launch.ts"

const inMemory = async () => undefined

const inRedis = async () => {
  const { connection, stop } = await startRedis()
  onTestFinished(stop)
  return `redis://${connection.host}:${connection.port}`
}

describe("the API for documents", () => {
  for (const [place, redisUrl] of Object.entries({ memory: inMemory, Redis: inRedis })) {
    it.runIf(place === "memory" || hasRedis())(`takes turns, waits, reports and retries, in ${place}`, async () => {
      const program = script("example:documents", [], { env: { REDIS_URL: await redisUrl() } })
      const [, origin] = await program.printed(new RegExp(`Serving (http://127.0.0.1:\\d+), with jobs in ${place}`))

      const ask = async (method, path, body = undefined) => {
        const headers = { "content-type": "application/json" }
        return (await fetch(origin + path, { method, headers, body: body && JSON.stringify(body) })).status
      }
      expect(await ask("GET", "/documents/unknown")).toBe(404)
      expect(await ask("POST", "/documents/unknown/retry")).toBe(404)
      expect(await ask("POST", "/documents", { text: "No customer" })).toBe(400)
      expect(await ask("POST", "/documents", { customer: "shop", text: "x".repeat(2001) })).toBe(400)

      const { code, stderr, stdout } = await program.ended
      const at = (line) => {
        const pattern = new RegExp(`^(\\S+) s  ${line}`, "m")
        expect(stdout).toMatch(pattern)
        return Number(pattern.exec(stdout)[1])
      }
      expect(at("blog: 2 translated")).toBeLessThan(at("archive: 16 translated"))
      // Eighteen requests at five a second need a fourth second.
      expect(at("archive: 16 translated")).toBeGreaterThanOrEqual(3)
      expect(stdout).toMatch(/catalogue: running, [1-9]\d%/)
      // The Retry-After is a second, and the translation takes eight tenths.
      expect(at("catalogue: succeeded, 100%, attempts: [2-4]") - at("archive")).toBeGreaterThan(1.6)
      expect(at("letter: failed, Unavailable, attempts: 4")).toBeLessThanOrEqual(at("letter: DEAR CUSTOMER"))
      expect(stdout).not.toContain("ERROR")
      expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
    })
  }
})
