import { Redis, type RedisOptions } from "ioredis"
import type { RedisSettings } from "./options.ts"
import { backendError, isReply, problemOf } from "./problems.ts"
import type { Uptime } from "./uptime.ts"

export interface LinkOptions {
  /** Says where to connect next. */
  locate(): Promise<Partial<RedisOptions>>
  /** Makes a new connection ready for calls. */
  prepare?: ((client: Redis) => Promise<unknown>) | undefined
  /** A connection has ended, or could not be made. */
  lost?: (() => void) | undefined
  /** The longest that an answer may take before its connection counts as dead. */
  readonly maxSilence: number
}

const FIRST_WAIT_MILLIS = 25
const MAX_WAIT_MILLIS = 500
/** Many refused calls wait longer each, so that together they stay few. */
const MAX_CROWDED_WAIT_MILLIS = 2000

/** How long a silent connection is kept. It doubles each time in a row, as a large request may just be slow to send. */
const FIRST_SILENCE_MILLIS = 5000

/** Refusals that are further apart than this are not one spell. */
const SPELL_GAP_MILLIS = 3000

/** A client that connects once and holds no commands, so that one whose caller was told of a failure is never sent later. */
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

/** One connection to Redis, which is replaced whenever it fails, and calls on it that end in bounded time. */
export class Link {
  /** When a connection was last lost, and perhaps a reply with it. These times are from `performance.now`. */
  lostAt: number = -Infinity
  /** When Redis was last out of reach, or refused even what frees memory. */
  troubledAt: number = -Infinity
  private readonly settings: RedisSettings
  private readonly uptime: Uptime
  private readonly options: LinkOptions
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

  constructor(settings: RedisSettings, uptime: Uptime, options: LinkOptions) {
    this.settings = settings
    this.uptime = uptime
    this.options = options
    void this.stayConnected()
  }

  /**
   * Sends until Redis accepts, so what `send` does must be harmless to repeat. It rejects with `BackendError`. `patience`
   * runs from the start of the trouble: in a long outage calls fail at once, and a batch does not wait window by window.
   */
  async call<A>(send: (client: Redis) => Promise<A>, patience: number = this.settings.unreachableAfter): Promise<A> {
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
      if (problem !== "full" && client !== undefined) this.troubledAt = performance.now()
      const now = this.uptime.now()
      const isRefusal = problem === "full" || problem === "busy"
      wasRefused ||= isRefusal
      since = Math.min(since ?? now, isRefusal ? this.refusedSince(now) : (this.downSince ?? now))
      const left = since + patience - now
      if (left <= 0) throw backendError(this.settings, problem === "down" ? (this.lastError ?? error) : error)
      const longest = Math.min(MAX_WAIT_MILLIS + 20 * this.sleepers.size, MAX_CROWDED_WAIT_MILLIS)
      await this.sleep(Math.min(wait, longest, left))
    }
  }

  /** Waits that long, or until there is news of the connection. */
  sleep(millis: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.isClosed) return resolve()
      const wake = () => {
        clearTimeout(timer)
        this.sleepers.delete(wake)
        resolve()
      }
      const timer = setTimeout(wake, millis)
      this.sleepers.add(wake)
    })
  }

  /** Gives up a connection that owes an answer and has been silent for too long. */
  checkSilence(): void {
    const now = this.uptime.now()
    const bytesRead = this.client?.stream?.bytesRead ?? 0
    const isOwed = this.client !== undefined && (this.unanswered > 0 || !this.isReady)
    if (!isOwed || bytesRead !== this.bytesRead) this.quietSince = now
    this.bytesRead = bytesRead
    if (now - this.quietSince < Math.min(FIRST_SILENCE_MILLIS * 2 ** this.silences, this.options.maxSilence)) return
    this.silences++
    this.downSince ??= this.quietSince
    this.drop(new Error("The connection went silent."))
  }

  /** Ends the connection, for a new one. */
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
    const first = refusals !== undefined && now - refusals.last < SPELL_GAP_MILLIS ? refusals.first : now
    this.refusals = { first, last: now }
    return first
  }

  private wakeAll(): void {
    for (const wake of this.sleepers) wake()
  }

  private async stayConnected(): Promise<void> {
    while (!this.isClosed) {
      try {
        await this.connection(await this.options.locate())
      } catch (error) {
        this.lastError = error
      }
      this.drop()
      this.downSince ??= this.uptime.now()
      this.lostAt = this.troubledAt = performance.now()
      this.options.lost?.()
      await this.sleep(Math.min(2 * FIRST_WAIT_MILLIS * this.failures++, MAX_WAIT_MILLIS))
    }
  }

  /** Lasts as long as one connection does. */
  private async connection(target: Partial<RedisOptions>): Promise<void> {
    if (this.isClosed) return
    const client = (this.client = new Redis({ ...target, ...clientOptions } as never))
    this.quietSince = this.uptime.now()
    // A wrong password or database is an answer to the handshake, and not to any command. A wrong password is told last.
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
    // One that was dropped has its reason already.
    if (cause !== undefined && this.client === client) throw cause
  }
}
