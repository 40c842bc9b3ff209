import { once } from "node:events"
import { connect, createServer } from "node:net"
import { Effect } from "effect"

/** An address on loopback that leads to a Redis server, and can be moved to another, as a failover moves a name. */
export const relayTo = (first) =>
  Effect.gen(function* () {
    const sockets = new Set()
    let target = first
    let loss
    const server = createServer((near) => {
      const far = connect(target.port, target.host)
      for (const [from, to] of [
        [near, far],
        [far, near]
      ]) {
        sockets.add(from)
        from.on("error", () => {}).on("close", () => to.destroy())
      }
      near.pipe(far)
      let isSilent = false
      far.on("data", (reply) => {
        if (loss !== undefined && reply.includes(loss.text)) {
          isSilent = true
          if (loss.how === "hangs up") near.destroy()
          loss = undefined
        }
        if (!isSilent) near.write(reply)
      })
    })
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        server.close()
        for (const socket of sockets) socket.destroy()
      })
    )
    yield* Effect.promise(() => once(server.listen(0, first.host), "listening"))
    return {
      connection: { host: first.host, port: server.address().port },
      /** Open connections stay with the old server. */
      moveTo: (next) => void (target = next),
      /** The next reply that holds `text` is lost, as its connection "hangs up" or "goes silent". */
      lose: (text, how) => void (loss = { text, how }),
      hasLost: () => loss === undefined,
      dropAll: () => sockets.forEach((socket) => socket.destroy())
    }
  })
