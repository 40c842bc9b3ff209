import { Redis, type RedisOptions } from "ioredis"
import type { RedisSettings } from "./options.ts"
import { backendError, isReply, problemOf } from "./problems.ts"
import type { Uptime } from "./uptime.ts"

export interface ConnectionOptions {
  /** Gives the address and credentials for the next client. */
  locate(): Promise<Partial<RedisOptions>>
  /** Runs on each new client, before any call uses it. */
  prepare?: ((client: Redis) => Promise<unknown>) | undefined
  /** Called when a client has disconnected, or could not connect. */
  lost?: (() => void) | undefined
  /** The longest that a reply may take before the client counts as dead. */
  readonly maxSilence: number
  /** Its socket and timers do not keep the program alive. */
  readonly isUnreferenced: boolean
}

const FIRST_WAIT_MILLIS = 25
const MAX_WAIT_MILLIS = 500
/** The wait between retries grows with the number of waiting calls, up to this, which bounds the load on Redis. */
const MAX_CROWDED_WAIT_MILLIS = 2000

/** How long a silent client is kept. This doubles each time in a row, as a large request may just be slow to send. */
const FIRST_SILENCE_MILLIS = 5000

/** A refusal that comes this long after the last one starts the count of `retryFor` afresh. */
const REFUSAL_GAP_MILLIS = 3000

/** A client connects once and queues nothing, so a command is never sent after its caller was told that it failed. */
const clientOptions = {
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: false,
  disconnectTimeout: 0,
  connectTimeout: 0,
  // These would send INFO and CLIENT, which a user may have no right to.
  enableReadyCheck: false,
  disableClientInfo: true,
  protocol: 2
}

/** A connection to Redis. It replaces its ioredis client whenever that fails, and its calls end in bounded time. */
export class Connection {
  /** When a client was last lost, and perhaps a reply with it. These times are from `performance.now`. */
  lostAt: number = -Infinity
  /** When Redis was last out of reach, or refused a command for a reason other than being full. */
  unavailableAt: number = -Infinity
  private readonly settings: RedisSettings
  private readonly uptime: Uptime
  private readonly options: ConnectionOptions
  private client: Redis | undefined = undefined
  private isReady = false
  private isClosed = false
  private isCorked = false
  private lastError: unknown = undefined
  private failures = 0
  private silences = 0
  private unanswered = 0
  private bytesRead = 0
  private quietSince = 0
  private downSince: number | undefined = undefined
  private refusals: { readonly first: number; readonly last: number } | undefined = undefined
  private readonly sleepers = new Set<() => void>()

  constructor(settings: RedisSettings, uptime: Uptime, options: ConnectionOptions) {
    this.settings = settings
    this.uptime = uptime
    this.options = options
    void this.stayConnected()
  }

  /**
   * Sends until Redis accepts, so what `send` does must be harmless to repeat. It rejects with `BackendError`. `retryFor`
   * counts from the start of the outage: in a long one calls fail at once, and a batch does not wait window by window.
   */
  async call<A>(send: (client: Redis) => Promise<A>, retryFor: number = this.settings.unreachableAfter): Promise<A> {
    let since: number | undefined
    let wasRefused = false
    for (let wait = FIRST_WAIT_MILLIS; ; wait *= 2) {
      const client = this.isReady ? this.client : undefined
      let error = this.lastError
      if (client !== undefined) {
        try {
          this.unanswered++
          this.cork(client)
          const reply = await send(client)
          this.failures = this.silences = 0
          this.downSince = this.lastError = undefined
          if (wasRefused) this.refusals = undefined
          return reply
        } catch (thrown) {
          error = thrown
        } finally {
          this.unanswered--
        }
      }
      const problem = problemOf(this.settings, error)
      if (problem === "final" || this.isClosed) throw backendError(this.settings, error)
      if (problem === "moved" && client !== undefined && client === this.client) this.drop(error)
      if (problem !== "full" && client !== undefined) this.unavailableAt = performance.now()
      const now = this.uptime.now()
      const isRefusal = problem === "full" || problem === "busy"
      wasRefused ||= isRefusal
      since = Math.min(since ?? now, isRefusal ? this.refusedSince(now) : (this.downSince ?? now))
      const left = since + retryFor - now
      if (left <= 0) throw backendError(this.settings, problem === "down" ? (this.lastError ?? error) : error)
      const longest = Math.min(MAX_WAIT_MILLIS + 20 * this.sleepers.size, MAX_CROWDED_WAIT_MILLIS)
      await this.sleep(Math.min(wait, longest, left))
    }
  }

  /** Waits for `millis`, or until the connection becomes ready or is closed. */
  sleep(millis: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.isClosed) return resolve()
      const wake = () => {
        clearTimeout(timer)
        this.sleepers.delete(wake)
        resolve()
      }
      const timer = setTimeout(wake, millis)
      if (this.options.isUnreferenced) timer.unref()
      this.sleepers.add(wake)
    })
  }

  /** Drops a client that owes a reply and has been silent for too long. */
  checkSilence(): void {
    const now = this.uptime.now()
    const bytesRead = this.client?.stream?.bytesRead ?? 0
    // No event of a client says that it has made its socket, which may then never connect.
    if (this.options.isUnreferenced) this.client?.stream?.unref()
    const isOwed = this.client !== undefined && (this.unanswered > 0 || !this.isReady)
    if (!isOwed || bytesRead !== this.bytesRead) this.quietSince = now
    this.bytesRead = bytesRead
    if (now - this.quietSince < Math.min(FIRST_SILENCE_MILLIS * 2 ** this.silences, this.options.maxSilence)) return
    this.silences++
    this.downSince ??= this.quietSince
    this.drop(new Error("The connection went silent."))
  }

  /** Disconnects the current client, which `stayConnected` then replaces. */
  drop(reason?: unknown): void {
    const { client } = this
    this.lastError = reason ?? this.lastError
    this.client = undefined
    this.isReady = false
    client?.disconnect()
  }

  close(): void {
    this.isClosed = true
    this.drop()
    this.wakeAll()
  }

  /** One write for all the commands of a tick costs both sides far less than one for each. */
  private cork({ stream }: Redis): void {
    if (this.isCorked) return
    this.isCorked = true
    stream.cork()
    process.nextTick(() => {
      this.isCorked = false
      stream.uncork()
    })
  }

  private refusedSince(now: number): number {
    const { refusals } = this
    const first = refusals !== undefined && now - refusals.last < REFUSAL_GAP_MILLIS ? refusals.first : now
    this.refusals = { first, last: now }
    return first
  }

  private wakeAll(): void {
    for (const wake of this.sleepers) wake()
  }

  private async stayConnected(): Promise<void> {
    while (!this.isClosed) {
      try {
        await this.runClient(await this.options.locate())
      } catch (error) {
        this.lastError = error
      }
      this.drop()
      this.downSince ??= this.uptime.now()
      this.lostAt = this.unavailableAt = performance.now()
      this.options.lost?.()
      await this.sleep(Math.min(2 * FIRST_WAIT_MILLIS * this.failures++, MAX_WAIT_MILLIS))
    }
  }

  /** Connects one client, and resolves when it has disconnected. */
  private async runClient(target: Partial<RedisOptions>): Promise<void> {
    if (this.isClosed) return
    const client = (this.client = new Redis({ ...target, ...clientOptions } as never))
    this.quietSince = this.uptime.now()
    // A wrong password or database fails the handshake, and not a command. The last error reply is the password's.
    let cause: unknown
    client.on("error", (error: Error) => void (cause = isReply(error) ? error : (cause ?? error)))
    const ended = new Promise((resolve) => client.once("end", resolve))
    const prepared = client.connect().then(() => (cause === undefined ? this.options.prepare?.(client) : undefined))
    await Promise.race([prepared.catch((error: unknown) => void (cause ??= error)), ended])
    if (cause === undefined && this.client === client && client.status === "ready") {
      this.isReady = true
      this.wakeAll()
      await ended
    }
    // For a client that was dropped, `drop` has recorded the reason.
    if (cause !== undefined && this.client === client) throw cause
  }
}
