import { Effect, Layer, Stream } from "effect"
import { FetchHttpClient, HttpBody, HttpClient } from "effect/http"
import { TooManyRequests, Translations, Unavailable } from "./tasks.ts"

/** The handlers, which call the translator's API at `url`. */
export const handlersFor = (url: string) =>
  Translations.toLayer({
    Translate: (text, { report }) =>
      Effect.gen(function* () {
        const response = yield* HttpClient.post(url, { body: HttpBody.text(text) })
        if (response.status === 429) {
          return yield* new TooManyRequests({ seconds: Number(response.headers["retry-after"]) || 1 })
        }
        if (response.status !== 200) return yield* new Unavailable({ message: `The API answered ${response.status}.` })

        let translation = ""
        yield* Stream.runForEach(Stream.decodeText(response.stream), (part) =>
          Effect.sync(() => {
            translation += part
            report(Math.min(100, Math.floor((100 * translation.length) / text.length)))
          })
        )
        return translation
      }).pipe(Effect.catchTag("HttpClientError", ({ message }) => new Unavailable({ message })))
  }).pipe(Layer.provide(FetchHttpClient.layer))
