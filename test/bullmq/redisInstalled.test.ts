import { expect, it } from "@effect/vitest"
import { hasRedis } from "./redisServer.js"

const advice = "install redis-server (Debian: apt-get install redis-server; macOS: brew install redis)"

it("the BullMQ suite is left out only outside CI, and never silently", () => {
  const found = hasRedis()
  if (!found) process.stderr.write(`The BullMQ suite was skipped. To run it, ${advice}.\n`)
  expect(found || process.env.CI !== "true", `CI must run the BullMQ suite: ${advice}`).toBe(true)
})
