import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import { clearInterval, setInterval } from "./hostTime.ts"

const LONGEST_MILLIS = 2 ** 31 - 1

/**
 * Keeps the program alive while a pool has work. A pool that has one unreferences all its timers, workers and sockets, so
 * that it does not while it is idle.
 */
export class KeepAlive {
  private holds = 0
  private isClosed = false
  private timer: NodeJS.Timeout | undefined = undefined

  hold(): void {
    if (this.holds++ === 0) (this.timer ??= setInterval(constVoid, LONGEST_MILLIS)).ref?.()
  }

  readonly release = (): void => {
    if (--this.holds > 0) return
    if (!this.isClosed) return void this.timer!.unref?.()
    clearInterval(this.timer)
    this.timer = undefined
  }

  /** From now on no timer is kept between holds. */
  close(): void {
    this.hold()
    this.isClosed = true
    this.release()
  }
}

/** Only a pool that is opened for promises has one. Any other keeps its program alive until its scope closes. */
export const CurrentKeepAlive: Context.Reference<KeepAlive | undefined> = Context.Reference<KeepAlive | undefined>(
  "effect-workpool/KeepAlive",
  { defaultValue: () => undefined }
)

export const holding = <A, E>(keepAlive: KeepAlive | undefined, effect: Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.suspend(() => {
    keepAlive?.hold()
    return Effect.ensuring(
      effect,
      Effect.sync(() => keepAlive?.release())
    )
  })
