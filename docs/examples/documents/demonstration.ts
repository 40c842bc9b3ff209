// Plays three customers of the HTTP API, and prints what they see.
import { Console, Effect, Schedule } from "effect"
import { HttpApiClient } from "effect/http-api"
import { Api } from "./api.ts"

const words = (count: number) => "word ".repeat(count)

export const demonstrate = Effect.fn(function* (baseUrl: string, faults: { busyOnce: boolean; down: boolean }) {
  const { documents } = yield* HttpApiClient.make(Api, { baseUrl })
  const began = performance.now()
  const say = (line: string) => Console.log(`${((performance.now() - began) / 1000).toFixed(1)} s  ${line}`)

  const add = (customer: string, text: string) => documents.add({ payload: { customer, text } })

  /** Polls a document until it has finished. With a `label`, prints each change. */
  const follow = (params: { id: string }, label?: string) => {
    let last = ""
    return documents.status({ params }).pipe(
      Effect.tap(({ attempts, error, percent, state }) => {
        const line = `${label}: ${state}, ${error ?? `${percent}%`}, attempts: ${attempts}`
        if (label === undefined || line === last) return Effect.void
        return say((last = line))
      }),
      Effect.repeat({
        until: ({ state }) => state === "succeeded" || state === "failed",
        schedule: Schedule.spaced("100 millis")
      })
    )
  }

  yield* Console.log("\nCustomers take turns: the archive sends 16 documents, and then the blog sends 2.")
  const archive = yield* Effect.replicateEffect(add("archive", words(20)), 16)
  const blog = yield* Effect.replicateEffect(add("blog", words(20)), 2)
  yield* Effect.forEach(
    Object.entries({ archive, blog }),
    Effect.fn(function* ([customer, ids]) {
      const statuses = yield* Effect.forEach(ids, (id) => follow(id))
      yield* say(`${customer}: ${statuses.filter(({ state }) => state === "succeeded").length} translated`)
    }),
    { concurrency: "unbounded" }
  )

  yield* Console.log("\nThe translator answers 429 once, so a long document waits for its Retry-After.")
  faults.busyOnce = true
  yield* follow(yield* add("shop", words(160)), "catalogue")

  yield* Console.log("\nThe translator is down, so a document uses up its retries.")
  faults.down = true
  const letter = yield* add("shop", "Dear customer")
  yield* follow(letter, "letter")

  yield* Console.log("\nThe translator is back, and the shop asks for a retry.")
  faults.down = false
  const { translation } = yield* follow(yield* documents.retry({ params: letter }), "letter")
  yield* say(`letter: ${translation}`)
})
