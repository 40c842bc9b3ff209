// The check of snippets starts no Redis. This one runs the recipes that need it, as the page has them.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { afterAll, expect } from "@effect/vitest"
import { ConfigProvider, Effect, Fiber, Latch, Layer, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { root } from "../package/command.ts"
import { clusterOn, describeWithRedis, ownRedis, pollUntil, quietTest, test } from "../bullmq/cluster.ts"
import { pages } from "./pages.ts"

const { text } = pages.find(({ path }) => path === "docs/with-effect.md")!

mkdirSync(join(root, ".tmp"), { recursive: true })
const scratch = mkdtempSync(join(root, ".tmp/recipes-"))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))
for (const [, code, file] of text.matchAll(/^```ts\n(\/\/ (\S+)\n[^]*?)^```/gm))
  writeFileSync(join(scratch, file), code)

const recipe = (file: string) => Effect.promise(() => import(join(scratch, file)))

describeWithRedis("the recipes for Redis", () => {
  // Each consumer could run every job at once, and its half of them is within both limits.
  for (const { limit, jobs, tokens } of [
    { limit: "requests", jobs: 10, tokens: 1 },
    { limit: "tokens", jobs: 4, tokens: 500 }
  ]) {
    test(`two consumers share a RateLimiter's limit of ${limit}`, function* () {
      const { Ask, Model, ModelLive } = yield* recipe("limited.ts")
      const { connection } = yield* ownRedis()
      const cluster = clusterOn(connection)
      const env = ConfigProvider.fromUnknown({ REDIS_URL: `redis://${connection.host}:${connection.port}` })
      const handlers = Layer.provide(ModelLive, ConfigProvider.layer(env))
      for (const _ of [1, 2]) yield* cluster.consumer({ group: Model, handlers, size: jobs / 2 })

      const pool = yield* cluster.submitter({}, Model)
      const began = performance.now()
      const answers = yield* pool.map(Ask, Array(jobs).fill({ prompt: "why", tokens }))
      expect(answers).toEqual(Array(jobs).fill("An answer to why"))
      expect(performance.now() - began).toBeGreaterThan(900)
    })
  }

  test("the last step runs once, after a restart and a failure, and no finished job is repeated", function* () {
    const { Books, publish } = yield* recipe("book.ts")
    const cluster = clusterOn((yield* ownRedis()).connection)
    const [ran, mayRender] = [[], Latch.makeUnsafe()]
    const handlers = Books.toLayer({
      Render: Effect.fn(function* (chapter) {
        ran.push(chapter)
        yield* mayRender.await
        return ran.join("") === "abc" && chapter === "c" ? yield* Effect.die("out of ink") : chapter.toUpperCase()
      }),
      Bind: (pages) => Effect.sync(() => (ran.push("bind"), pages.join("")))
    })
    yield* cluster.consumer({ group: Books, handlers })
    const operator = yield* cluster.submitter({}, Books)
    const program = Effect.scoped(
      Effect.provideServiceEffect(publish("book", ["a", "b", "c"]), Books.Pool, cluster.submitter({}, Books))
    )

    const stopped = yield* Effect.forkChild(program)
    yield* pollUntil(operator.counts, ({ queued, running }) => queued === 2 && running === 1)
    yield* Fiber.interrupt(stopped)
    yield* mayRender.open
    expect((yield* Effect.exit(program))._tag).toBe("Failure")
    expect(yield* operator.retryFailed({ id: "book:2" })).toBe(1)
    expect([yield* program, yield* program]).toEqual(["ABC", "ABC"])
    expect(ran).toEqual(["a", "b", "c", "c", "bind"])
  })

  quietTest("a job in the new shape waits for a new consumer, which also runs the old shape", function* () {
    const { Pictures, PicturesLive, Resize } = yield* recipe("pictures.ts")
    const payload = Schema.Struct({ width: Schema.Int })
    const Before = TaskGroup.make("Pictures", [Task.make("Resize", { payload, success: Schema.String })])
    const cluster = clusterOn((yield* ownRedis()).connection)
    const pool = yield* cluster.submitter({}, Pictures)

    const old = yield* cluster.consumer({
      group: Before,
      handlers: Before.toLayer({ Resize: () => Effect.succeed("old") })
    })
    const waiting = yield* pool.submit(Resize, { size: { width: 4, height: 3 } })
    expect(yield* pool.run(Resize, { width: 5 })).toBe("old")
    yield* cluster.consumer({ group: Pictures, handlers: PicturesLive })
    expect(yield* waiting.await).toMatchObject({ attempts: 1, exit: { value: "4 by 3" } })

    yield* old.leave
    expect(yield* pool.run(Resize, { width: 5 })).toBe("5 by 5")
  })
})
