// A stand-in for a language model's API, on loopback. It allows so many tokens a minute, and is overloaded once.
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { text } from "node:stream/consumers"
import { Console, Effect } from "effect"

export const TOKENS_A_MINUTE = 1000
/** A minute lasts half a second here, so that you need not wait. */
export const MINUTE = 500

export const tokensIn = (prompt: string): number => Math.ceil(prompt.length / 4)

/** Serves the API until the scope closes, and gives its address. */
export const api = Effect.gen(function* () {
  const served: Array<{ at: number; tokens: number }> = []
  let requests = 0
  const server = createServer(async (request, response) => {
    const prompt = await text(request)
    const [at, tokens] = [performance.now(), tokensIn(prompt)]
    const used = served.reduce((sum, each) => sum + (each.at > at - MINUTE ? each.tokens : 0), 0)
    if (++requests === 8 || used + tokens > TOKENS_A_MINUTE)
      return response.writeHead(429, { "retry-after": "1" }).end()
    served.push({ at, tokens })
    return response.end(`A summary of ${tokens} tokens.`)
  }).listen(0, "127.0.0.1")

  yield* Effect.addFinalizer(() => {
    server.close()
    const tokens = served.reduce((sum, each) => sum + each.tokens, 0)
    return Console.log(`The API served ${tokens} tokens, and refused ${requests - served.length} request(s).`)
  })
  yield* Effect.promise(() => once(server, "listening"))
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}/summaries`
})
