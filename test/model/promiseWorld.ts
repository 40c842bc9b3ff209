import { Effect, Logger } from "effect"
import { World } from "./world.ts"

/**
 * A `World` for pools that are opened for promises. It never lets the event loop turn, so no real timer fires while a
 * test runs in it.
 */
export class PromiseWorld {
  readonly world = new World()
  readonly warnings = []

  async open(open, make) {
    const logger = Logger.make(({ logLevel, message }) => logLevel === "Warn" && this.warnings.push(String(message)))
    const context = this.world.run(Effect.context())
    return open(Effect.provideContext(Effect.provideService(make, Logger.CurrentLoggers, new Set([logger])), context))
  }

  /** A promise that resolves after this much simulated time. */
  sleep(millis) {
    return new Promise((resolve) => this.world.fork(Effect.sleep(millis)).addObserver(resolve))
  }

  /** Runs fibers and promises until all of them wait. */
  async settle() {
    do {
      this.world.settle()
      // A tick that a microtask asks for comes once no microtask is left.
      await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
    } while (!this.world.isAtRest)
  }

  async advance(millis) {
    const end = this.world.now + millis
    await this.settle()
    while (this.world.nextWake <= end) {
      this.world.advance(this.world.nextWake - this.world.now)
      await this.settle()
    }
    this.world.advance(end - this.world.now)
  }

  /** Lets time pass until a promise has settled, and gives its value. */
  async until(promise) {
    let isOver = false
    promise.finally(() => (isOver = true)).catch(() => {})
    await this.settle()
    while (!isOver) {
      if (this.world.nextWake === Infinity) throw new Error("The promise is pending, and nothing is left to run.")
      await this.advance(this.world.nextWake - this.world.now)
    }
    return promise
  }
}
