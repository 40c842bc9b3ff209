import * as Effect from "effect/Effect"
import type { BackendError } from "../../../api/errors.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import type { Store } from "../store/store.ts"

/** A kind of request. Consecutive items of one kind go to Redis together. Its callbacks run inside a step. */
export interface Request<Item, Reply = unknown> {
  send(items: ReadonlyArray<Item>): Promise<Reply>
  done?(items: ReadonlyArray<Item>, reply: Reply): void
  failed(items: ReadonlyArray<Item>, error: BackendError): void
}

interface Batch {
  readonly request: Request<unknown>
  readonly items: Array<unknown>
  bytes: number
}

/** Redis does nothing else during a batch, and consumers cannot begin on one until it is over. */
const MAX_ITEMS = 128
export const MAX_BATCH_BYTES: number = 4 * 1024 * 1024

/**
 * Sends a submitter's requests in order, one batch at a time. Whatever is posted meanwhile joins the next batch, so
 * a busy pool batches and a quiet one does not wait. Order survives a reconnection, which the order of keys needs.
 */
export class Outbox {
  idle = true
  private readonly loop: Loop
  private readonly store: Store
  private readonly onFailure: (error: BackendError) => void
  private batches: Array<Batch> = []

  constructor(loop: Loop, store: Store, onFailure: (error: BackendError) => void) {
    this.loop = loop
    this.store = store
    this.onFailure = onFailure
  }

  post<Item, Reply>(request: Request<Item, Reply>, item: Item, bytes = 0): void {
    const last = this.batches.at(-1)
    if (last?.request === request && last.items.length < MAX_ITEMS && last.bytes + bytes < MAX_BATCH_BYTES) {
      last.items.push(item)
      last.bytes += bytes
    } else {
      this.batches.push({ request, items: [item], bytes })
    }
    if (this.idle) this.sendNext(Effect.yieldNow)
  }

  /** Sends one command, after everything that was posted before it. */
  request<A>(send: () => Promise<A>): Effect.Effect<A, BackendError> {
    return Effect.callback((resume) => {
      const answer = (reply: Effect.Effect<A, BackendError>) => this.loop.wakeLater({ wake: () => resume(reply) })
      const request: Request<undefined, A> = {
        send,
        done: (_, reply) => answer(Effect.succeed(reply)),
        failed: (_, error) => answer(Effect.fail(error))
      }
      this.post(request, undefined)
    })
  }

  private sendNext(after: Effect.Effect<void>): void {
    this.idle = this.batches.length === 0
    if (this.idle) return
    let batch: Batch
    const sent = Effect.flatMap(after, () => {
      batch = this.batches.shift()!
      return Effect.result(this.store.call(() => batch.request.send(batch.items)))
    })
    this.loop.fork(sent, (exit) => {
      if (exit._tag === "Failure") return
      if (exit.value._tag === "Success") batch.request.done?.(batch.items, exit.value.success)
      else this.fail(batch, exit.value.failure)
      this.sendNext(exit.value._tag === "Success" ? Effect.void : Effect.yieldNow)
    })
  }

  /** Fails a batch. If Redis is unreachable it fails those behind too, which would each wait as long again. */
  private fail(batch: Batch, error: BackendError): void {
    if (error.reason !== "unreachable") return batch.request.failed(batch.items, error)
    for (const { request, items } of [batch, ...this.batches.splice(0)]) request.failed(items, error)
    this.onFailure(error)
  }
}
