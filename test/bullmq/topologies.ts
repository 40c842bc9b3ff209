// A Redis Cluster and a set of Sentinels, on loopback, for as long as the test's scope lasts.
import { Effect } from "effect"
import { range } from "../support/rig.ts"
import { adminOf, ownRedis, pollUntil } from "./cluster.ts"
import { freePort } from "./redisServer.js"

const password = "data-secret"
const sentinelPassword = "sentinel-secret"
const common = ["--requirepass", password, "--masterauth", password, "--repl-diskless-sync-delay", 0]

const all = (items, body) => Effect.forEach(items, body, { concurrency: "unbounded" })

const until = (ask, passes) => pollUntil(Effect.delay(ask, 50), passes)

const startNode = Effect.fnUntraced(function* (settings, sentinel = undefined) {
  const server = yield* ownRedis(settings, sentinel)
  const admin = yield* adminOf({ ...server.connection, password: sentinel ? sentinelPassword : password })
  return { ...server, admin }
})

/** Waits until a replica has all that its primary has. `WAIT` covers what was written up to its own client's last write. */
export const replicated = ({ admin }, key = "{Work}:mark") =>
  until(Effect.andThen(admin("SET", key, 1), admin("WAIT", 1, 1000)), (replicas) => replicas > 0)

const clusterNode = Effect.gen(function* () {
  let bus
  const node = yield* startNode(async () => {
    bus = await freePort()
    const timing = ["--cluster-node-timeout", 2000, "--cluster-replica-validity-factor", 0]
    return [...common, ...timing, "--cluster-enabled", "yes", "--cluster-port", bus]
  })
  return { ...node, bus, id: yield* node.admin("CLUSTER", "MYID") }
})

/** Three primaries, each with a replica. */
export const startCluster = Effect.gen(function* () {
  const nodes = yield* all(range(6), () => clusterNode)
  const [primaries, replicas] = [nodes.slice(0, 3), nodes.slice(3)]
  const firstSlot = (at) => Math.round((at * 16_384) / 3)
  yield* all(nodes, ({ admin }, at) => admin("CLUSTER", "SET-CONFIG-EPOCH", at + 1))
  yield* all(primaries, ({ admin }, at) => admin("CLUSTER", "ADDSLOTSRANGE", firstSlot(at), firstSlot(at + 1) - 1))
  yield* all(nodes, ({ admin }, at) =>
    all(nodes.slice(0, at), ({ bus, connection }) => admin("CLUSTER", "MEET", connection.host, connection.port, bus))
  )
  const agree = (passes) => all(nodes, ({ admin }) => until(admin("CLUSTER", "NODES"), passes))
  yield* agree((text) => nodes.every(({ id }) => text.includes(id)) && !text.includes("handshake"))
  yield* all(replicas, ({ admin }, at) => admin("CLUSTER", "REPLICATE", primaries[at].id))
  yield* agree((text) => text.match(/slave/g)?.length === 3)
  yield* all(nodes, ({ admin }) => until(admin("CLUSTER", "INFO"), (text) => text.includes("cluster_state:ok")))

  return {
    primaries,
    connection: { cluster: primaries.map(({ connection }) => connection), password },
    ownerOf: (slot) => primaries.findLast((_, at) => firstSlot(at) <= slot),
    /** Moves the keys a few at a time, so that for a while each node has some. */
    moveSlot: Effect.fnUntraced(function* (slot, from, to) {
      const { host, port } = to.connection
      yield* to.admin("CLUSTER", "SETSLOT", slot, "IMPORTING", from.id)
      yield* from.admin("CLUSTER", "SETSLOT", slot, "MIGRATING", to.id)
      for (let keys; (keys = yield* from.admin("CLUSTER", "GETKEYSINSLOT", slot, 20)).length > 0;) {
        yield* from.admin("MIGRATE", host, port, "", 0, 20_000, "AUTH", password, "KEYS", ...keys)
        yield* Effect.sleep(20)
      }
      for (const { admin } of new Set([to, from, ...primaries])) yield* admin("CLUSTER", "SETSLOT", slot, "NODE", to.id)
    })
  }
})

/** A primary, its replica and three Sentinels, which know the primary as "main". */
export const startSentinels = Effect.gen(function* () {
  const primary = yield* startNode(common)
  const { host, port } = primary.connection
  const replica = yield* startNode([...common, "--replicaof", host, port])
  yield* replicated(primary)
  const configuration = [
    `requirepass ${sentinelPassword}`,
    `sentinel monitor main ${host} ${port} 2`,
    `sentinel auth-pass main ${password}`,
    "sentinel down-after-milliseconds main 1500",
    "sentinel failover-timeout main 2000"
  ]
  const sentinels = yield* all(range(3), () => startNode([], configuration))
  const knows = (state, name, count) => state[state.indexOf(name) + 1] === String(count)
  yield* all(sentinels, ({ admin }) =>
    until(
      admin("SENTINEL", "MASTER", "main"),
      (state) => knows(state, "num-other-sentinels", 2) && knows(state, "num-slaves", 1)
    )
  )
  const addresses = sentinels.map(({ connection }) => connection)
  return {
    primary,
    replica,
    sentinels,
    connection: { sentinels: addresses, name: "main", password, sentinelPassword, db: 1 }
  }
})
