import { appendFileSync } from "node:fs"
import { JobCancelled, JobTimeout, PoolClosed, QueueFull, WorkerCrashed } from "effect-workpool/module"
import { describe, expect, it } from "vitest"
import { errorOf, expectEventually } from "../promise/support.ts"
import { inStartOrder, peakOf, range } from "../support/rig.ts"
import { kinds, modulePool } from "./support.ts"

describe.each(kinds)("the guarantees, for a module on $name", (kind) => {
  it("the bound holds", async () => {
    const { pool } = modulePool(kind, { size: 3, minSize: 3 })
    await pool.resize(2)
    expect(peakOf(await Promise.all(range(2000).map((n) => pool.call.stamp(n))))).toBeLessThanOrEqual(2)
  })

  it("order is defined", async () => {
    const { pool } = modulePool(kind, { queue: { capacity: 300, whenFull: "reject" } })
    await pool.pause()
    const calls = range(300).map((n) => pool.with({ priority: n % 2 }).call.stamp(n))
    expect(await errorOf(pool.call.stamp(300))).toBeInstanceOf(QueueFull)
    await pool.resume()
    expect(inStartOrder(await Promise.all(calls))).toEqual(range(300).toSorted((a, b) => (b % 2) - (a % 2)))
  })

  it("a cancel, a timeout and a close reach the function, whose call ends only once it has", async () => {
    const { lines, notes, pool } = modulePool(kind)
    const controller = new AbortController()
    const aborted = errorOf(pool.with({ signal: controller.signal }).call.hold("a"))
    await expectEventually(notes).toContain("a started")
    controller.abort("enough")
    expect([await aborted, notes().at(-1)]).toEqual(["enough", "a AbortError JobCancelled"])
    expect(await errorOf(pool.with({ signal: controller.signal }).call.hold("never"))).toBe("enough")

    expect(await errorOf(pool.with({ timeout: 20 }).call.hold("b"))).toBeInstanceOf(JobTimeout)
    expect(notes().at(-1)).toBe("b AbortError JobTimeout")

    const [closed, cleared] = [errorOf(pool.call.hold("c")), errorOf(pool.call.hold("never"))]
    await expectEventually(notes).toContain("c started")
    expect([await pool.clear(), await cleared]).toEqual([1, expect.any(JobCancelled)])
    await pool.close("interrupt")
    expect([await closed, await errorOf(pool.call.echo())]).toEqual([expect.any(PoolClosed), expect.any(PoolClosed)])
    expect([notes().slice(-3), lines]).toEqual([["c AbortError PoolClosed", "closed first", "closed last"], []])
  })

  it("a loop is killed, a crash fails its own call alone, and the calls behind them run", async () => {
    const { pool } = modulePool(kind, { killAfter: 20 })
    const calls = [
      pool.with({ timeout: 20 }).call.spin("a", false),
      pool.call.later(1),
      pool.call.exit(3),
      pool.call.later(2)
    ]
    expect(await Promise.allSettled(calls)).toMatchObject([
      { reason: expect.any(JobTimeout) },
      { value: 1 },
      { reason: expect.any(WorkerCrashed) },
      { value: 2 }
    ])
  })

  it("a reader holds its generator back, and ends it by leaving", async () => {
    const { notes, pool } = modulePool(kind)
    for await (const n of pool.stream.rows(Infinity)) if (n === 3) break
    expect(notes()).toEqual([expect.stringMatching(/^rows ended at [345]$/)])
    expect(await pool.stats()).toMatchObject({ running: 0, cancelled: 1 })
  })

  it("leaving a quiet source closes it, and keeps the worker", async () => {
    const { lines, notes, pool } = modulePool(kind, { killAfter: "1 hour" })
    for (const source of ["emitter", "node", "web", "failing"]) {
      const stream = pool.stream.quiet(source)
      await stream.next()
      // A stop that overtook the reply to the element would find no `next` pending.
      const pending = stream.next()
      await pool.stats()
      await Promise.all([stream.return(), pending])
    }
    await expectEventually(() => lines).toEqual([expect.stringMatching(/^error: .*"quiet".*closed.*no close/)])
    expect([notes(), (await pool.stats()).cancelled]).toEqual([["cancelled"], 4])
  })

  it("a generator that is left still knows its job", async () => {
    const { notes, pool } = modulePool(kind, { concurrency: 2 })
    const streams = [pool.stream.notesItsJob(), pool.stream.notesItsJob()]
    for (const stream of streams) await stream.next()
    for (const stream of streams) await stream.return()
    expect(notes()).toEqual(["left 1", "left 2"])
  })

  it("setData lets a worker that is starting take the call that waits for it", async () => {
    const { file, notes, pool } = modulePool(kind, { module: "gated.js", data: { version: 0 } })
    const waiting = pool.call.version()
    await expectEventually(notes).toContain("starting 0")
    const replaced = [1, 2].map((version) => pool.setData({ notes: file, version }))
    appendFileSync(file, "go 0\n")
    expect(await waiting).toBe(0)
    await Promise.all(replaced)

    // With no call waiting, a start that never ends is given up.
    await expectEventually(notes).toContain("starting 2")
    await pool.setData({ notes: file, version: 3 })
    appendFileSync(file, "go 3\n")
    expect(await pool.call.version()).toBe(3)
  })

  it("new data reaches every call that starts after setData, while an older one goes on", async () => {
    const { notes, pool } = modulePool(kind, { size: 2, minSize: 2, data: { version: 0 } })
    const controller = new AbortController()
    const held = errorOf(pool.with({ signal: controller.signal }).call.hold("old"))
    await expectEventually(notes).toContain("old started")
    for (const version of [1, 2]) {
      const earlier = range(50).map(() => pool.call.data())
      await pool.setData({ version })
      expect(await Promise.all(range(5).map(() => pool.call.data()))).toEqual(range(5).map(() => ({ version })))
      await Promise.all(earlier)
    }
    expect(await errorOf(pool.setData({ f() {} }))).toMatchObject({ _tag: "InvalidOption", option: "data.f" })
    expect([await pool.call.data(), (await pool.stats()).running]).toEqual([{ version: 2 }, 1])
    controller.abort("done")
    expect(await held).toBe("done")
  })

  it("a failure of onClose is logged, and the other functions still run", async () => {
    const { lines, notes, pool } = modulePool(kind, { data: { failsToClose: true } })
    await pool.call.echo()
    await pool.close()
    expect([lines, notes()]).toEqual([
      [expect.stringMatching(/^error: .*onClose.*no goodbye/)],
      ["closed first", "closed last"]
    ])
  })
})

it("a loop on a thread sees that it is to stop, and keeps its worker", async () => {
  const { notes, pool } = modulePool(kinds[0], { killAfter: "1 minute" })
  expect(await errorOf(pool.with({ timeout: 20 }).call.spin("a", true))).toBeInstanceOf(JobTimeout)
  await pool.close()
  expect(notes()).toEqual(["a started", "closed first", "closed last"])
})
