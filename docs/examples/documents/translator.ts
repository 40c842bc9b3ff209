// A stand-in for a translator's API, on loopback. It streams the text back in capitals, and has two limits.
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { text } from "node:stream/consumers"
import { setTimeout } from "node:timers/promises"
import { Effect } from "effect"

export const REQUESTS_A_SECOND = 5
export const TOKENS_A_SECOND = 500

export const tokensIn = (document: string): number => Math.ceil(document.length / 4)

/** Serves the API until the scope closes. Gives its address, and the means to make it fail. */
export const translator = Effect.gen(function* () {
  const faults = { busyOnce: false, down: false }
  let recent: Array<{ at: number; tokens: number }> = []

  const admit = (tokens: number) => {
    const at = performance.now()
    recent = recent.filter((each) => each.at > at - 1000)
    const used = recent.reduce((sum, each) => sum + each.tokens, 0)
    const admitted = !faults.busyOnce && recent.length < REQUESTS_A_SECOND && used + tokens <= TOKENS_A_SECOND
    if (admitted) recent.push({ at, tokens })
    faults.busyOnce = false
    return admitted
  }

  const server = createServer(async (request, response) => {
    const document = await text(request).catch(() => "")
    if (faults.down) return response.writeHead(503).end()
    if (!admit(tokensIn(document))) return response.writeHead(429, { "retry-after": "1" }).end()
    for (const part of document.match(/[^]{1,100}/gu) ?? []) {
      await setTimeout(100)
      response.write(part.toUpperCase())
    }
    return response.end()
  }).listen(0, "127.0.0.1")

  yield* Effect.addFinalizer(() => Effect.sync(() => server.close().closeAllConnections()))
  yield* Effect.promise(() => once(server, "listening"))
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, faults }
})
