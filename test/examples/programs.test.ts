import { describe, expect, it } from "vitest"
import { script } from "./launch.ts"

describe("the crawler", () => {
  it("finds each page once, retries only what may recover, and keeps to its limits", async () => {
    const { code, stdout } = await script("example:crawler").ended
    const fetches = Array.from(stdout.matchAll(/^http:\S+\/(\d+) \(attempt (\d)\)(.*)$/gm))
      .map(([, page, attempts, error]) => [Number(page), Number(attempts), error])
      .sort(([a], [b]) => a - b)
    const pages = Array.from({ length: 30 }, (_, page) => [page, page % 5 === 4 ? 3 : 1, ""])
    expect(fetches).toEqual([...pages, [30, 1, " BadStatus: status 404"]])

    const [, seconds] = /The site saw 43 requests in (\S+) s, 1 at a time per host/.exec(stdout)
    // The first request is answered before the other 42 start, and at 5 in 250 ms those take eight windows.
    expect(Number(seconds)).toBeGreaterThanOrEqual(2)
    expect(code).toBe(0)
  })
})

describe("the client of a rate-limited API", () => {
  it("serves small customers before the flood, keeps to its tokens, and waits when it is told to", async () => {
    const { code, stdout } = await script("example:api-client").ended
    const at = (line) => Number(new RegExp(`^(\\S+) s  ${line}`, "m").exec(stdout)[1])
    const finished = ["premium has its 4", "blog has its 4", "archive has its 24"].map(at)
    expect(finished[2]).toBeGreaterThan(Math.max(finished[0], finished[1]))
    expect(finished[2] - at("told to retry after 1 s")).toBeGreaterThan(1)
    expect(stdout).toContain("The API served 3400 tokens")
    expect(code).toBe(0)
  })
})

describe("the pipeline", () => {
  it("gives the balances of a plain loop, in order, and holds no more memory as an endless stream goes by", async () => {
    const count = 150_000
    const balances = Array(50).fill(0)
    let expected = ""
    for (let id = 1; id <= count; id++) {
      const mixed = Math.imul(id, 2654435761) >>> 8
      const [account, amount] = [mixed % 50, (mixed % 199) - 99]
      if (balances[account] + amount >= 0) balances[account] += amount
      if (id % 25_000 === 0) expected += `payment ${id}: account ${account} has ${balances[account]}\n`
    }
    const pipeline = script("example:pipeline", ["1e12"], { measured: true })
    await pipeline.printed(/payment 25000:/)
    const early = await pipeline.liveBytes()
    await pipeline.printed(/payment 150000:.*\n/)
    // Keeping each payment would take over 5 MB.
    expect((await pipeline.liveBytes()) - early).toBeLessThan(2_000_000)
    pipeline.child.kill("SIGINT")
    const { stdout } = await pipeline.ended
    expect(stdout.replace(/^live .*\n/gm, "").slice(0, expected.length)).toBe(expected)
  })
})

describe("the pool in plain async code", () => {
  it("gives results, and on an abort stops what runs and never starts what is queued", async () => {
    const { code, stdout } = await script("example:promises").ended
    expect(stdout.trim().split("\n")).toEqual([
      "a starts",
      "b starts",
      "c starts",
      "[ 'A', 'B', 'C' ]",
      "d starts",
      "e starts",
      "d is stopped",
      "e is stopped",
      "The user gave up."
    ])
    expect(code).toBe(0)
  })
})
