// Serves several customers fairly from one API key that has a budget of tokens: npm run example:api-client
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Console, Data, Effect } from "effect"
import { Pool } from "effect-workpool"
import { api, MINUTE, TOKENS_A_MINUTE, tokensIn } from "./api.ts"

class TooManyRequests extends Data.TaggedError("TooManyRequests") {}

const documents = (count: number, tokens: number) => Array.from({ length: count }, () => "word".repeat(tokens))

// The first customer has queued its whole archive before the others ask for anything. The last pays for a double share.
const customers = [
  { name: "archive", weight: 1, prompts: documents(24, 100) },
  { name: "blog", weight: 1, prompts: documents(4, 50) },
  { name: "premium", weight: 2, prompts: documents(4, 200) }
]

const program = Effect.gen(function* () {
  const url = yield* api
  const began = performance.now()
  const say = (line: string) => Console.log(`${((performance.now() - began) / 1000).toFixed(2)} s  ${line}`)

  const pool = yield* Pool.make(2, {
    // A little longer than the API's minute, as requests do not all take the same time to reach it.
    rateLimit: { limit: TOKENS_A_MINUTE, per: 1.1 * MINUTE },
    tenants: (tenant) => ({ weight: customers.find(({ name }) => name === tenant)?.weight }),
    retry: { times: 5, while: (error) => error instanceof TooManyRequests },
    timeout: "30 seconds"
  })

  const summarize = Effect.fn(function* (prompt: string) {
    const { body, retryAfter } = yield* Effect.tryPromise(async (signal) => {
      const response = await fetch(url, { method: "POST", body: prompt, signal })
      return { body: await response.text(), retryAfter: response.status === 429 && response.headers.get("retry-after") }
    })
    if (retryAfter === false) return body
    // The limit is the key's, so every customer waits. The failed job is retried once the pause is over.
    const seconds = Number(retryAfter) || 1
    yield* say(`told to retry after ${seconds} s`)
    yield* pool.pauseFor({ seconds })
    return yield* new TooManyRequests()
  })

  yield* Effect.forEach(
    customers,
    ({ name, prompts }) =>
      pool
        .map(prompts, summarize, { tenant: name, cost: tokensIn })
        .pipe(Effect.flatMap((summaries) => say(`${name} has its ${summaries.length} summaries`))),
    { concurrency: "unbounded" }
  )
})

NodeRuntime.runMain(Effect.scoped(program))
