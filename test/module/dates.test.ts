import { threads } from "effect-workpool/module"
import { expect, it } from "vitest"
import { range } from "../support/rig.ts"
import { modulePool } from "./support.ts"

it("keeps each of many dates apart from its equals, and one with its repeats", async () => {
  const { pool } = modulePool({ make: threads }, { module: "meeting.js" })
  const dates = range(6000).map((n) => new Date(n % 3 === 0 ? 1000 : n % 3 === 1 ? Number.NaN : n * 86_400_000))
  for (const sent of [dates, dates.toReversed()]) {
    const [first, second] = await pool.call.echo([sent, sent.toReversed()])
    expect(first).toEqual(sent)
    expect(new Set(first).size).toBe(6000)
    expect(second.toReversed().every((date, at) => date === first[at])).toBe(true)
  }
})
