import { pbkdf2Sync } from "node:crypto"
import { describe, expect, it } from "vitest"
import { expectEventually } from "../promise/support.ts"
import { script } from "./launch.ts"

const serve = async (settings, measured = false) => {
  const env = { PORT: "0", THREADS: "1", DEADLINE: "1 minute", ...settings }
  const program = script("example:server", [], { env, measured })
  const [origin] = await program.printed(/http:\/\/127\.0\.0\.1:\d+(?=\s)/)
  const hash = async (body, signal) => {
    const response = await fetch(`${origin}/hash`, { method: "POST", body, signal })
    return { status: response.status, retryAfter: response.headers.get("retry-after"), text: await response.text() }
  }
  const metric = async (name, outcome) => {
    const series = `workpool_${name}{pool="passwords",task="Hash"${outcome ? `,outcome="${outcome}"` : ""}} `
    const lines = (await (await fetch(`${origin}/metrics`)).text()).split("\n")
    return Number(lines.find((line) => line.startsWith(series))?.slice(series.length))
  }
  return { ...program, hash, metric }
}

describe("the password server", () => {
  it("answers every request under overload, with a hash or a 503, and keeps nothing of them", async () => {
    const server = await serve({ ROUNDS: "20000" }, true)
    const password = "p".repeat(4000)
    const answers = []
    const client = async () => {
      for (let sent = 0; sent < 20; sent++) answers.push(await server.hash(password))
    }
    const liveAfterWave = async () => {
      await Promise.all(Array.from({ length: 64 }, client))
      return server.liveBytes()
    }
    const [warm, later] = [await liveAfterWave(), await liveAfterWave()]
    // The passwords of one wave alone are 5 MB.
    expect(later - warm).toBeLessThan(2_500_000)

    const hashed = answers.filter(({ status }) => status === 200)
    const refused = answers.filter(({ retryAfter, status }) => status === 503 && retryAfter === "1")
    expect(hashed.length + refused.length).toBe(2560)
    expect(refused.length).toBeGreaterThan(0)
    expect(await server.metric("jobs_total", "succeeded")).toBe(hashed.length)
    expect(await server.metric("jobs_total", "rejected")).toBe(refused.length)
    const [, rounds, salt, key] = hashed[0].text.trim().split(":")
    expect(pbkdf2Sync(password, Buffer.from(salt, "hex"), Number(rounds), 32, "sha256").toString("hex")).toBe(key)
  })

  it("answers 504 when a hash takes too long, and 413 to a password that is too long", async () => {
    const server = await serve({ DEADLINE: "1 millis" })
    expect((await server.hash("slow")).status).toBe(504)
    expect((await server.hash("p".repeat(5000))).status).toBe(413)
  })

  it("cancels the work of clients that hang up, and answers those that wait through a SIGTERM", async () => {
    const server = await serve({ ROUNDS: "2000000" })
    const clients = new AbortController()
    const abandoned = Promise.allSettled(Array.from({ length: 12 }, () => server.hash("gone", clients.signal)))
    await expectEventually(() => server.metric("jobs_queued")).toBeGreaterThan(8)
    clients.abort()
    await abandoned
    await expectEventually(() => server.metric("jobs_total", "cancelled")).toBeGreaterThan(4)
    await expectEventually(
      async () => (await server.metric("jobs_queued")) + (await server.metric("jobs_running"))
    ).toBe(0)

    const started = await server.metric("queue_duration_seconds_count")
    const waiting = Promise.all([server.hash("a"), server.hash("b"), server.hash("c")])
    // Read in this order, a job that moves on between the two reads is missed, and never counted twice.
    const accepted = async () =>
      (await server.metric("queue_duration_seconds_count")) - started + (await server.metric("jobs_queued"))
    await expectEventually(accepted).toBe(3)
    server.child.kill("SIGTERM")
    expect((await waiting).map(({ status }) => status)).toEqual([200, 200, 200])
    expect(await server.ended).toMatchObject({ stderr: "" })
    await expect(server.hash("late")).rejects.toThrow()
  })
})
