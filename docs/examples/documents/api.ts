// The HTTP API. It trusts the customer's name as given, where a real one would take it from the caller's credentials.
import { Effect, Exit, Layer, Option, Schema } from "effect"
import { HttpApi, HttpApiBuilder, HttpApiEndpoint, HttpApiError, HttpApiGroup, HttpApiSchema } from "effect/http-api"
import { Document, Documents } from "./documents.ts"

const Accepted = Schema.Struct({ id: Schema.String }).pipe(HttpApiSchema.status(202))

const Status = Schema.Struct({
  state: Schema.Literals(["queued", "delayed", "running", "succeeded", "failed"]),
  attempts: Schema.Int,
  percent: Schema.Int,
  translation: Schema.optionalKey(Schema.String),
  error: Schema.optionalKey(Schema.String)
})

const byId = { params: { id: Schema.String }, error: HttpApiError.NotFound }

export const Api = HttpApi.make("Api").add(
  HttpApiGroup.make("documents").add(
    HttpApiEndpoint.post("add", "/documents", { payload: Document, success: Accepted }),
    HttpApiEndpoint.get("status", "/documents/:id", { ...byId, success: Status }),
    HttpApiEndpoint.post("retry", "/documents/:id/retry", { ...byId, success: Accepted })
  )
)

/** Customers see an error's name, and none of its details. */
const resultOf = (exit: Exit.Exit<string, Error>) =>
  Exit.isSuccess(exit)
    ? { translation: exit.value }
    : { error: Option.getOrUndefined(Exit.findErrorOption(exit))?.name ?? "InternalError" }

// A failure of the pool itself, such as a lost Redis, is made a defect: the server logs it, and answers 500.
const handlers = HttpApiBuilder.group(
  Api,
  "documents",
  Effect.fn(function* (group) {
    const documents = yield* Documents
    return group.handleAll({
      add: Effect.fn(function* ({ payload }) {
        return { id: yield* Effect.orDie(documents.add(payload)) }
      }),
      status: Effect.fn(function* ({ params }) {
        const status = yield* Effect.orDie(documents.status(params.id))
        if (Option.isNone(status)) return yield* new HttpApiError.NotFound()
        const { attempts, outcome, progress, state } = status.value
        return { state, attempts, percent: progress ?? 0, ...(outcome && resultOf(outcome.exit)) }
      }),
      retry: Effect.fn(function* ({ params }) {
        const id = yield* Effect.orDie(documents.retry(params.id))
        return id === undefined ? yield* new HttpApiError.NotFound() : { id }
      })
    })
  })
)

export const Routes = Layer.provide(HttpApiBuilder.layer(Api), handlers)
