import { isIP } from "node:net"
import { checkServerIdentity, type ConnectionOptions as TlsOptions } from "node:tls"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis, RedisOptions } from "ioredis"
import type { BackendError } from "../../../api/errors.ts"
import { realClock } from "../../../util/clock.ts"
import { CurrentKeepAlive } from "../../../util/keepAlive.ts"
import { Connection, type ConnectionOptions } from "./connection.ts"
import type { Access, Address, RedisSettings } from "./options.ts"
import { unknownPrimary } from "./problems.ts"
import { Uptime } from "./uptime.ts"

/** Redis keeps real time, whatever the program's `Clock` is. */
export const inRealTime: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R> = Effect.provideService(
  Clock.Clock,
  realClock
)

/** Wraps a promise that rejects only with `BackendError`, as that of `Connection.call` does. */
export const calling = <A>(call: () => Promise<A>): Effect.Effect<A, BackendError> =>
  Effect.tryPromise({ try: call, catch: (error) => error as BackendError })

/** The longest that a command may block. */
export const BLOCK_MILLIS = 1000

const ASK_SENTINEL_MILLIS = 500

type SlotRange = [first: number, last: number, ...nodes: Array<[host: string | null, port: number]>]

/**
 * Node sends no server name unless it is given one. A cluster or a Sentinel may name a server by its IP address, while
 * its certificate has the name that the user gave, so either will do.
 */
const tlsFor = (host: string, given: ReadonlyArray<Address>, tls: TlsOptions): TlsOptions => {
  const servername = [host, ...given.map((each) => each.host)].find((name) => isIP(name) === 0)
  if (servername === undefined || tls.servername !== undefined) return tls
  return {
    checkServerIdentity: (name, cert) => checkServerIdentity(name, cert) && checkServerIdentity(host, cert),
    ...tls,
    servername
  }
}

/**
 * The connections of one pool or consumer. All of a group's keys are on one primary, so each connection is a plain one
 * to that server, and a cluster or the Sentinels are only asked where it is.
 */
export class Connections {
  readonly settings: RedisSettings
  private readonly key: string
  private readonly all: Array<Connection> = []
  private readonly isUnreferenced: boolean
  private readonly uptime: Uptime
  /** The connection to a Sentinel or a cluster node, which knows the primary. Each reconnect tries the next one. */
  private readonly directory: Connection | undefined
  private nodes: ReadonlyArray<Address>
  private main: Connection | undefined = undefined
  private primary: Address | undefined = undefined
  private isClosed = false

  /** `key` is any key of the group. With `isUnreferenced`, no connection keeps the program alive. */
  constructor(settings: RedisSettings, key: string, isUnreferenced: boolean) {
    const { access, addresses, kind, sentinelPassword } = settings
    this.settings = settings
    this.key = key
    this.isUnreferenced = isUnreferenced
    this.uptime = new Uptime(isUnreferenced, () => this.all.forEach((connection) => connection.checkSilence()))
    this.nodes = addresses
    if (kind === "server") return
    const own = kind === "cluster" ? access : { ...access, username: undefined, password: sentinelPassword, db: 0 }
    let turn = 0
    const locate = async () => this.target(this.nodes[turn++ % this.nodes.length]!, own)
    this.directory = this.add({ locate, maxSilence: Math.min(this.maxSilence, 2000) })
    if (kind === "sentinels") void this.followSentinels(this.directory)
  }

  /** Opens a connection to the primary. The first one notices a server that has gone silent or been demoted. */
  open({ blocks, prepare }: Pick<ConnectionOptions, "prepare"> & { readonly blocks?: boolean } = {}): Connection {
    const connection = this.add({
      locate: async () => this.target((this.primary = await this.findPrimary()), this.settings.access),
      prepare,
      maxSilence: this.maxSilence + (blocks ? BLOCK_MILLIS : 0),
      // The other connections would stay with the old server for as long as it does not hang up.
      lost: this.main ? undefined : () => this.all.forEach((other) => other !== connection && other.drop())
    })
    this.main ??= connection
    return connection
  }

  /** Waits in real time, whatever the program's `Clock` is. */
  sleep(millis: number): Effect.Effect<void> {
    return Effect.callback((resume) => {
      const timer = setTimeout(() => resume(Effect.void), millis)
      if (this.isUnreferenced) timer.unref()
      return Effect.sync(() => clearTimeout(timer))
    })
  }

  close(): void {
    this.isClosed = true
    this.uptime.stop()
    for (const connection of this.all) connection.close()
  }

  /** The wait for a reply is short enough to send the call again within `unreachableAfter`. */
  private get maxSilence(): number {
    return Math.max(this.settings.unreachableAfter / 3, 1000)
  }

  private add(options: Omit<ConnectionOptions, "isUnreferenced">): Connection {
    const connection = new Connection(this.settings, this.uptime, { ...options, isUnreferenced: this.isUnreferenced })
    this.all.push(connection)
    return connection
  }

  private target(address: Address, access: Access): Partial<RedisOptions> {
    return { ...access, ...address, tls: access.tls && tlsFor(address.host, this.settings.addresses, access.tls) }
  }

  private async findPrimary(): Promise<Address> {
    const { directory, settings } = this
    if (directory === undefined) return settings.addresses[0]!
    return directory.call((client) =>
      settings.kind === "cluster" ? this.askCluster(client) : this.askSentinel(client)
    )
  }

  private async askCluster(client: Redis): Promise<Address> {
    const [slot, ranges] = (await Promise.all([
      client.call("CLUSTER", "KEYSLOT", this.key),
      client.call("CLUSTER", "SLOTS")
    ])) as [number, Array<SlotRange>]
    // A node that gives no host means the one by which it was reached.
    const nodesOf = ([, , ...nodes]: SlotRange) =>
      nodes.map(([host, port]) => ({ host: host && host !== "?" ? host : client.options.host!, port }))
    const known = [...this.settings.addresses, ...ranges.flatMap(nodesOf)]
    this.nodes = [...new Map(known.map((node) => [`${node.host} ${node.port}`, node])).values()]
    const range = ranges.find(([first, last]) => first <= slot && slot <= last)
    if (range !== undefined) return nodesOf(range)[0]!
    const error = new Error(`No node serves the slot ${slot}.`)
    this.directory!.drop(error)
    throw error
  }

  private async askSentinel(client: Redis): Promise<Address> {
    const found = await client.call("SENTINEL", "get-master-addr-by-name", this.settings.primaryName!)
    if (!Array.isArray(found)) throw unknownPrimary(this.settings)
    return { host: String(found[0]), port: Number(found[1]) }
  }

  /** Polls for a new primary. After a planned failover the old one takes writes for some seconds, and then loses them. */
  private async followSentinels(directory: Connection): Promise<void> {
    while (!this.isClosed) {
      await directory.sleep(ASK_SENTINEL_MILLIS)
      const named = await this.findPrimary().catch(() => undefined)
      const { primary } = this
      if (named && primary && (named.host !== primary.host || named.port !== primary.port)) this.main?.drop()
    }
  }
}

export const openConnections = (settings: RedisSettings, key: string): Effect.Effect<Connections, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.map(CurrentKeepAlive, (keepAlive) => new Connections(settings, key, keepAlive !== undefined)),
    (connections) => Effect.sync(() => connections.close())
  )
