// Something to crawl: three hosts on loopback, whose pages link to each other. Each fifth page fails twice at first.
import { once } from "node:events"
import { createServer } from "node:http"
import type { AddressInfo } from "node:net"
import { setTimeout } from "node:timers/promises"
import { Console, Effect } from "effect"

const PAGES = 30

/** Serves the site until the scope closes, and then says how it was treated. */
export const site = Effect.gen(function* () {
  const origins: Array<string> = []
  const visits = new Map<number, number>()
  const times: Array<number> = []
  let mostAtOnce = 0
  const link = (page: number) => `<a href="${origins[page % origins.length]}/${page}">${page}</a>`

  const host = () => {
    let atOnce = 0
    return createServer(async (request, response) => {
      const page = Number(request.url?.slice(1))
      const visit = (visits.get(page) ?? 0) + 1
      visits.set(page, visit)
      times.push(performance.now())
      mostAtOnce = Math.max(mostAtOnce, ++atOnce)
      await setTimeout(10)
      atOnce--
      if (!(page < PAGES)) response.writeHead(404).end()
      else if (page % 5 === 4 && visit <= 2) response.writeHead(503).end()
      else
        response.end(
          [0, 2 * page + 1, 2 * page + 2]
            .filter((to) => to <= PAGES)
            .map(link)
            .join("\n")
        )
    }).listen(0, "127.0.0.1")
  }

  while (origins.length < 3) {
    const server = yield* Effect.acquireRelease(Effect.sync(host), (open) => Effect.sync(() => open.close()))
    yield* Effect.promise(() => once(server, "listening"))
    origins.push(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)
  }
  yield* Effect.addFinalizer(() => {
    const seconds = ((times.at(-1) ?? 0) - (times[0] ?? 0)) / 1000
    return Console.log(
      `The site saw ${times.length} requests in ${seconds.toFixed(1)} s, ${mostAtOnce} at a time per host.`
    )
  })
  return origins
})
