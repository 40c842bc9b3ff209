import { Pool, TaskPool } from "effect-workpool"
import { handlers, open } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { localBackends } from "../support/backends.ts"
import { Lookups, Pages, PagesLive, Render, Title } from "./pages.js"
import { aborted, Refused } from "./plain.js"
import { collect, errorOf, gate, opened } from "./support.ts"

const tasks = { group: Pages, handlers: PagesLive, entry: new URL("./pagesWorker.js", import.meta.url) }

it("a pool of functions takes turns, joins duplicates, pauses and clears", async () => {
  const pool = await opened(Pool.make(1))
  await pool.pauseFor("1 hour")
  const cleared = errorOf(pool.run(() => 1, { delay: 1 }))
  expect(await pool.clear()).toBe(1)
  expect(await cleared).toMatchObject({ _tag: "JobCancelled" })

  const order = []
  const mapped = pool.map([..."aab"], (tenant) => order.push(tenant), { tenant: (name) => name, cost: 2 })
  const shared = [1, 2].map((n) => pool.run(() => n, { dedupe: "d" }))
  await pool.setRateLimit({ limit: 100, per: 1 })
  await Promise.all([pool.resume(), mapped])
  expect([order.join(""), await Promise.all(shared)]).toEqual(["aba", [1, 1]])
  expect(await errorOf(pool.setRateLimit({ limit: 1 }))).toMatchObject({ option: "rateLimit.per" })
})

it("the signal of a submit that has joined a job ends only its own part", async () => {
  const pool = await opened(Pool.make(1))
  const [done, controller] = [gate(), new AbortController()]
  const first = pool.run(() => done, { dedupe: "d" })
  const second = await pool.submit(() => 2, { dedupe: "d", signal: controller.signal })
  controller.abort("enough")
  expect(await errorOf(second.join())).toBe("enough")
  done.open(1)
  expect(await first).toBe(1)
})

describe.each(localBackends)("plain handlers on $name", (backend) => {
  it("report progress, and run the tasks of a group that they use", async () => {
    const [began, stopped] = [gate(), gate()]
    const titles = handlers(Lookups, {
      async Title(id, { signal }) {
        if (id < 0) throw new Refused({ why: "negative" })
        if (id === 0) await (began.open(), aborted(signal).then(stopped.open))
        return `title ${id}`
      }
    })
    const lookups = await opened(TaskPool.make(Lookups, { handlers: titles }))
    const pages = await opened(backend.make({ size: 1 }, tasks), { uses: { Lookups: lookups } })

    const seen = []
    expect(await pages.run(Render, 7, { onProgress: async (step, { attempt }) => seen.push([step, attempt]) })).toBe(
      "<h1>title 7"
    )
    expect(seen.at(-1)).toEqual(["found", 1])
    expect(await errorOf(pages.run(Render, -1))).toBeInstanceOf(Refused)

    const job = await pages.submit(Render, 0)
    await began
    await Promise.all([job.cancel(), stopped])
    expect(await collect(job.progress)).toEqual(["looking"])
    expect(await lookups.run(Title, 1)).toBe("title 1")
  })
})

it("open names the pool that a group uses and was not given", async () => {
  const make = TaskPool.make(Pages, { handlers: PagesLive })
  expect(await errorOf(open(make))).toMatchObject({ option: "uses" })
  expect(await errorOf(open(make, { uses: { Lookups: {} } }))).toMatchObject({ option: "uses.Lookups" })
})
