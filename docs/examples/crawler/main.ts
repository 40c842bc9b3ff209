// Crawls a site politely: npm run example:crawler
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Cause, Console, Data, Effect } from "effect"
import { Pool, type PoolClosed } from "effect-workpool"
import { site } from "./site.ts"

class BadStatus extends Data.TaggedError("BadStatus")<{ status: number }> {
  override get message() {
    return `status ${this.status}`
  }
}

const linksOn = Effect.fn(function* (url: URL) {
  const { html, status } = yield* Effect.tryPromise(async (signal) => {
    const response = await fetch(url, { signal, redirect: "manual" })
    return { status: response.status, html: await response.text() }
  })
  if (status !== 200) return yield* new BadStatus({ status })
  return Array.from(html.matchAll(/href="([^"]+)"/g), ([, href]) => new URL(href!, url))
})

const crawl = Effect.gen(function* () {
  const origins = yield* site
  const pool = yield* Pool.make(8, {
    rateLimit: { limit: 5, per: "250 millis" },
    retry: {
      times: 3,
      backoff: { initial: "50 millis" },
      until: (error) => error instanceof BadStatus && error.status < 500
    },
    onSuccess: ({ attempts, name }) => Console.log(`${name} (attempt ${attempts})`),
    onError: ({ attempts, exit, name }) =>
      Console.log(`${name} (attempt ${attempts}) ${exit._tag === "Failure" ? Cause.squash(exit.cause) : ""}`)
  })

  const seen = new Set<string>()
  const visit = (url: URL): Effect.Effect<unknown, PoolClosed> =>
    Effect.suspend(() => {
      if (seen.has(url.href) || !origins.includes(url.origin)) return Effect.void
      seen.add(url.href)
      const page = Effect.flatMap(linksOn(url), Effect.forEach(visit))
      // Jobs with one key run one at a time, so no host gets two requests at once.
      return pool.submit(page, { key: url.host, name: url.href, timeout: "10 seconds" })
    })

  yield* visit(new URL("/0", origins[0]))
  // A drain still takes the submissions of running jobs, so this returns when there is no page left to find.
  yield* pool.close()
})

NodeRuntime.runMain(Effect.scoped(crawl))
