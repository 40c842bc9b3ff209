import { isAsyncIterable, nextUnless, openIterator } from "../../../util/iterators.ts"

type Items = AsyncIterable<unknown> | Iterable<unknown>

export const isIterable = (value: unknown): value is Items =>
  typeof value === "object" && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)

async function* awaitEach(items: Iterable<unknown>): AsyncGenerator<unknown> {
  yield* items
}

/** Reads what a function gave to `pool.stream`. It can be closed during a `next`, which a quiet source answers only then. */
export class Source {
  private readonly iterator: AsyncIterator<unknown>
  private readonly onCloseError: (thrown: unknown) => void
  private readonly closed: Promise<unknown>
  private askToClose!: () => void
  private hasEnded = false

  /** `onCloseError` hears of the errors in closing that neither `next` nor `close` can give. */
  constructor(items: Items, onCloseError: (thrown: unknown) => void) {
    this.iterator = isAsyncIterable(items) ? openIterator(items, onCloseError) : awaitEach(items)
    this.onCloseError = onCloseError
    // Through a promise, a generator's `finally` runs in the async context of its own job, whoever asks.
    const asked = new Promise<void>((resolve) => (this.askToClose = resolve))
    this.closed = asked.then(() => (this.hasEnded ? undefined : this.iterator.return?.()))
    this.closed.catch(() => {})
  }

  /** Gives the next element that `takes` does not take. */
  async nextUnless(takes: (value: unknown) => boolean): Promise<IteratorResult<unknown>> {
    try {
      const next = await nextUnless(this.iterator, (each) => !each.done && takes(each.value))
      if (next.done) this.hasEnded = true
      return next
    } catch (thrown) {
      this.hasEnded = true
      await this.close().catch(this.onCloseError)
      throw thrown
    }
  }

  close(): Promise<unknown> {
    this.askToClose()
    return this.closed
  }
}
