import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"
import { END, itemOf, logInputFailure, StreamedItems } from "../calls/input.ts"
import type { AnyFiber } from "../model/job.ts"
import { isAbort } from "./errors.ts"
import { openIterator } from "../util/iterators.ts"
import type { Runner } from "./runner.ts"

type Next = Pull.Pull<readonly [unknown], unknown>

/**
 * An async iterable as the input of a batch. It is opened at the call and not when the batch gets to it, as a source
 * such as `readline` drops what comes before someone listens.
 */
export class AsyncInput {
  private readonly runner: Runner
  private readonly iterator: AsyncIterator<unknown>
  private state: "idle" | "waiting" | "ended" = "idle"
  /** What the last `next` gave, until the batch takes it. */
  private unread: Next | undefined = undefined
  private unreadError: { readonly thrown: unknown } | undefined = undefined
  private wake: () => void = constVoid
  private closed: Promise<void> | undefined = undefined
  private signal: AbortSignal | undefined = undefined
  /** Closes the input on an abort or with the pool, until the batch has taken that over. */
  private watcher: AnyFiber | undefined = undefined
  private isBatchReading = false

  /** Throws what the iterable does. */
  constructor(runner: Runner, items: AsyncIterable<unknown>) {
    this.runner = runner
    this.iterator = openIterator(items, this.log)
  }

  /** Asks for the first item, unless the call is over already. */
  begin(signal: AbortSignal | undefined): void {
    const { runner } = this
    this.signal = signal
    if (this.closed !== undefined || this.isBatchReading) return
    this.watcher = runner.fork(runner.executor.lifecycle.awaitStop, signal, undefined)
    this.watcher.addObserver(() => this.isBatchReading || void this.close())
    if (this.closed === undefined) void this.request()
  }

  get items(): StreamedItems {
    const open = Effect.sync(() => {
      this.isBatchReading = true
      this.watcher?.interruptUnsafe()
      return this.pull
    })
    return new StreamedItems(Stream.ensuring(Stream.fromPull(open), Effect.promise(this.close)))
  }

  /** Never rejects. It does not wait for a source that owes an item, which a generator must give before it can close. */
  readonly close = (): Promise<void> => {
    if (this.closed !== undefined) return this.closed
    this.closed = Promise.resolve()
    this.watcher?.interruptUnsafe()
    if (this.unreadError !== undefined) this.log(this.unreadError.thrown)
    if (this.state === "ended") return this.closed
    const returned = (async () => void (await this.iterator.return?.()))().catch(this.log)
    return this.state === "idle" ? (this.closed = returned) : this.closed
  }

  private readonly pull: Next = Effect.suspend(() => {
    const { unread } = this
    if (this.closed !== undefined) return this.runner.executor.reasons.closed.exit
    this.unread = this.unreadError = undefined
    if (unread !== undefined) return unread
    const arrived = Effect.callback<void>((resume) => {
      this.wake = () => resume(Effect.void)
      if (this.state === "idle") void this.request()
    })
    return Effect.flatMap(arrived, () => this.pull)
  })

  private async request(): Promise<void> {
    this.state = "waiting"
    try {
      const item = itemOf(await this.iterator.next())
      this.state = item === END ? "ended" : "idle"
      this.unread = item === END ? Cause.done() : Effect.succeed([item])
    } catch (thrown) {
      this.state = "ended"
      this.unread = Effect.die(thrown)
      this.unreadError = { thrown }
      if (this.closed !== undefined) this.log(thrown)
    }
    this.wake()
  }

  private readonly log = (thrown: unknown): void => {
    if (!isAbort(thrown, this.signal)) logInputFailure(this.runner.executor.loop, Cause.die(thrown))
  }
}
