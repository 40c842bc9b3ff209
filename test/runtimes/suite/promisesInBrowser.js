// A browser has no AsyncLocalStorage, so the promise layer knows a job by other means.
import { describe, expect, it } from "@effect/vitest"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"

const later = () => new Promise((resolve) => setTimeout(resolve))

export const promisesInBrowser = () =>
  describe("a job of promises that calls its own pool", () => {
    it("lends its slot to a call before its first await", async () => {
      const pool = await open(Pool.make(1))
      const factorial = async (n) => (n < 2 ? 1 : n * (await pool.run(() => factorial(n - 1))))
      expect(await pool.run(() => factorial(5))).toBe(120)
      await pool.close()
    })

    it("lends its slot to a later call that has its signal", async () => {
      const pool = await open(Pool.make(1))
      const factorial = async (n, signal) => {
        await later()
        return n < 2 ? 1 : n * (await pool.run((inner) => factorial(n - 1, inner), { signal }))
      }
      expect(await pool.run((signal) => factorial(5, signal))).toBe(120)
      await pool.close()
    })

    it("lends nothing to a stranger's call", async () => {
      const pool = await open(Pool.make(1))
      const [started, gate] = [Promise.withResolvers(), Promise.withResolvers()]
      const first = pool.run(() => (started.resolve(), gate.promise))
      await started.promise
      const second = (async () => await pool.run(async () => "second"))()
      await later()
      expect(await pool.stats()).toMatchObject({ running: 1, queued: 1 })
      gate.resolve("first")
      expect([await first, await second]).toEqual(["first", "second"])
      await pool.close()
    })
  })
