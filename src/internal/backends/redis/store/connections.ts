import * as Clock from "effect/Clock"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Redis, type RedisOptions } from "ioredis"
import { BackendError } from "../../../api/errors.ts"
import { realClock } from "../../../util/clock.ts"
import type { RedisSettings } from "./options.ts"

/** Redis keeps real time, whatever the program's `Clock` is. */
export const inRealTime: <A, E, R>(effect: Effect.Effect<A, E, R>) => Effect.Effect<A, E, R> = Effect.provideService(
  Clock.Clock,
  realClock
)

const RETRY_MILLIS = 50

/** The longest that a command may block. A connection that is silent for much longer is dead. */
export const BLOCK_MILLIS = 1000

const isReply = (error: unknown): error is Error => error instanceof Error && error.name === "ReplyError"

/** Answers that a new connection may not get: after a failover, a restart or a `SCRIPT FLUSH`. */
const isPassing = (reply: Error) => /\b(READONLY|LOADING|NOSCRIPT|MASTERDOWN|BUSY)\b/.test(reply.message)

/**
 * BullMQ duplicates a client for its blocking connection and, if it is closed in the middle of an outage,
 * connects that one again afterwards. Once its pool or consumer is shut, a client stays closed.
 */
class Client extends Redis {
  private readonly connections: Connections | undefined

  constructor(connections: Connections, options: RedisOptions) {
    super(options as never)
    this.connections = connections
  }

  override connect(): Promise<void> {
    // The base constructor connects, before `connections` is set.
    return this.connections?.isShut === true ? Promise.resolve() : super.connect()
  }

  override duplicate(override?: Partial<RedisOptions>): never {
    return new Client(this.connections!, { ...this.options, ...override }) as never
  }
}

/** The Redis of one pool or consumer: its connections, and calls that end in bounded time. */
export class Connections {
  readonly settings: RedisSettings
  isShut = false
  private readonly lastErrors = new WeakMap<Redis, Error>()
  private readonly downSince = new WeakMap<Redis, number>()

  constructor(settings: RedisSettings) {
    this.settings = settings
  }

  /**
   * Opens a connection that reconnects for as long as the scope lasts. By default it holds no commands while it
   * is down, so that one whose caller has been told of a failure is never sent later.
   */
  connect(
    options?: Pick<RedisOptions, "enableOfflineQueue" | "maxRetriesPerRequest">
  ): Effect.Effect<Redis, never, Scope.Scope> {
    const open = () => {
      const client = new Client(this, {
        ...this.settings.address,
        enableOfflineQueue: false,
        maxRetriesPerRequest: 0,
        disconnectTimeout: 0,
        // BullMQ makes its blocking connection from these options, and would leave it on a server that is now a replica.
        reconnectOnError: (error) => error.message.includes("READONLY"),
        retryStrategy: (tries) => Math.min(tries * RETRY_MILLIS, 500),
        ...(options ?? { socketTimeout: this.settings.unreachableAfter + BLOCK_MILLIS })
      })
      client.on("error", (error: Error) => this.lastErrors.set(client, error))
      client.on("connect", () => this.lastErrors.delete(client))
      client.on("close", () => this.downSince.set(client, this.downSince.get(client) ?? performance.now()))
      client.on("ready", () => this.downSince.delete(client))
      return client
    }
    return Effect.acquireRelease(Effect.sync(open), (client) => Effect.sync(() => client.disconnect()))
  }

  /**
   * Sends until Redis answers, so what `send` does must be harmless to repeat. `unreachableAfter` runs from the loss of the
   * connection if that came first: in a long outage calls fail at once, and a batch does not wait window by window.
   */
  call<A>(
    client: Redis,
    send: () => Promise<A>,
    unreachableAfter: number = this.settings.unreachableAfter
  ): Effect.Effect<A, BackendError> {
    let last: unknown
    const once = Effect.suspend(() => {
      const error = this.lastErrors.get(client)
      // A wrong password or database is an answer to the handshake, and not to any command.
      if (isReply(error) && !isPassing(error)) return Effect.fail(error)
      if (client.status !== "ready") return Effect.fail(error ?? last)
      return Effect.tryPromise({ try: send, catch: (thrown) => thrown })
    })
    const untilAnswered: Effect.Effect<A, BackendError> = Effect.catch(once, (error) => {
      last = error
      if (isReply(error) && !isPassing(error)) return Effect.fail(this.refused(error))
      if (isReply(error) && client.status === "ready") client.disconnect(true)
      return Effect.andThen(Effect.sleep(error === undefined ? 5 : RETRY_MILLIS), untilAnswered)
    })
    const orElse = () => Effect.fail(this.unreachable(last, unreachableAfter))
    return Effect.suspend(() => {
      const now = performance.now()
      const duration = Math.max(0, unreachableAfter - (now - (this.downSince.get(client) ?? now)))
      return inRealTime(Effect.timeoutOrElse(untilAnswered, { duration, orElse }))
    })
  }

  /** A copy of an error without the password. The client's errors hold their commands, and Redis may quote one. */
  safe(error: unknown): Error {
    const { password } = this.settings.address
    const text = error instanceof Error ? error.message || String(Reflect.get(error, "code")) : String(error)
    const unquoted = text.replace(/, with args beginning with.*/s, "")
    return new Error(password ? unquoted.replaceAll(password, "<password>") : unquoted)
  }

  private get where(): string {
    const { host, port } = this.settings.address
    return `Redis at ${host}:${port}`
  }

  private refused(reply: Error): BackendError {
    const detail = `${this.where} refused a command. Check the connection's credentials, and the server's memory and permissions.`
    return new BackendError({ reason: "refused", detail, cause: this.safe(reply) })
  }

  private unreachable(last: unknown, unreachableAfter: number): BackendError {
    const detail =
      `${this.where} has not answered for ${Duration.format(Duration.millis(unreachableAfter))}. ` +
      "Check the server and the connection option, or raise unreachableAfter. Jobs that it has stored may still run."
    return new BackendError({ reason: "unreachable", detail, ...(last !== undefined && { cause: this.safe(last) }) })
  }
}
