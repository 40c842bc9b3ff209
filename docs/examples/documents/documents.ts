// The service that the HTTP API uses, on a local pool or on Redis.
import { randomUUID } from "node:crypto"
import { Context, Effect, Layer, Schema } from "effect"
import type { Option, Redacted } from "effect"
import { TaskPool } from "effect-workpool"
import type { Job } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { handlersFor } from "./handlers.ts"
import { Translate, Translations } from "./tasks.ts"
import { REQUESTS_A_SECOND, TOKENS_A_SECOND, tokensIn } from "./translator.ts"

export const Document = Schema.Struct({
  customer: Schema.NonEmptyString,
  // A longer text would cost more than the whole rate limit, and could never start.
  text: Schema.NonEmptyString.check(Schema.isMaxLength(4 * TOKENS_A_SECOND))
})
export type Document = typeof Document.Type

export class Documents extends Context.Service<
  Documents,
  {
    /** Queues a document, and gives its id. */
    readonly add: (document: Document) => Effect.Effect<string, Error>
    readonly status: (id: string) => Effect.Effect<Option.Option<Job.Status<string, Error, number>>, Error>
    /** Queues a failed document again, and gives the id to poll. Gives `undefined` if no failed document has this id. */
    readonly retry: (id: string) => Effect.Effect<string | undefined, Error>
  }
>()("Documents") {}

const policy = {
  // A little longer than the API's second, as requests do not all take the same time to reach it.
  rateLimit: { limit: TOKENS_A_SECOND, per: "1100 millis" },
  retry: { times: 3, backoff: "100 millis" },
  timeout: "30 seconds",
  onError: ({ id }: Job.Outcome) => Effect.logWarning(`Document ${id} has failed.`)
} as const

const jobOptions = ({ customer, text }: Document) => ({
  id: randomUUID(),
  tenant: customer,
  // Redis takes one rate limit. No job costs less than one request's share of the tokens, so it bounds requests too.
  cost: Math.max(tokensIn(text), TOKENS_A_SECOND / REQUESTS_A_SECOND)
})

/** A local pool cannot run a finished job again. So keep each failed document until it is retried, as a new job. */
export const inMemory = (url: string) =>
  Layer.effect(
    Documents,
    Effect.gen(function* () {
      const pool = yield* TaskPool.make(Translations, { handlers: handlersFor(url), size: 4, ...policy })
      const failed = new Map<string, Document>()

      const add = Effect.fn(function* (document: Document) {
        const keep = ({ id }: Job.Outcome) => Effect.sync(() => failed.set(id, document))
        const options = { ...jobOptions(document), onError: keep, onDefect: keep }
        return (yield* pool.submit(Translate, document.text, options)).id
      })
      const retry = Effect.fn(function* (id: string) {
        const document = failed.get(id)
        failed.delete(id)
        return document && (yield* add(document))
      })
      return Documents.of({ add, status: (id) => pool.status(Translate, id), retry })
    })
  )

/** Redis keeps a failed job's payload, so `retryFailed` runs it again under the same id. */
export const onRedis = (url: string, connection: Redacted.Redacted) => {
  const submitter = Effect.map(BullPool.make(Translations, { connection, ...policy }), (pool) =>
    Documents.of({
      add: (document) => Effect.map(pool.submit(Translate, document.text, jobOptions(document)), (job) => job.id),
      status: (id) => pool.status(Translate, id),
      retry: (id) => Effect.map(pool.retryFailed({ id }), (count) => (count > 0 ? id : undefined))
    })
  )
  // In production, launch this Layer by itself, on as many machines as you need.
  const consumer = BullWorker.layer(Translations, { connection }).pipe(
    Layer.provide(TaskPool.layer(Translations, { handlers: handlersFor(url), size: 4 }))
  )
  return Layer.merge(Layer.effect(Documents, submitter), consumer)
}
