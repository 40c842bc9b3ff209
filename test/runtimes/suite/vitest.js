// As much of @effect/vitest as the conformance tests use, with Vitest's own matchers. It runs anywhere.
import { chai, JestAsymmetricMatchers, JestChaiExpect, JestExtend, setState } from "@vitest/expect"
import { Effect, Layer } from "effect"
import * as TestClock from "effect/testing/TestClock"

const TIME_LIMIT_MILLIS = 60_000

for (const plugin of [JestExtend, JestChaiExpect, JestAsymmetricMatchers]) chai.use(plugin)
export const { expect } = chai
setState({ assertionCalls: 0 }, expect)

const tests = []
const path = []

export const describe = (name, declare) => {
  path.push(name)
  declare()
  path.pop()
}

export const it = (name, body) => void tests.push({ name: [...path, name].join(" > "), body })

const providing = (layer) => (name, body) =>
  it(name, () => Effect.runPromise(Effect.provide(Effect.scoped(Effect.suspend(body)), layer)))
it.live = providing(Layer.empty)
it.effect = providing(TestClock.layer())

export const vi = {
  async waitFor(assertion, { interval = 10, timeout = TIME_LIMIT_MILLIS } = {}) {
    for (const until = Date.now() + timeout; ; await new Promise((resolve) => setTimeout(resolve, interval))) {
      try {
        return await assertion()
      } catch (error) {
        if (Date.now() > until) throw error
      }
    }
  }
}

/** Runs the tests that have been declared, and gives `{ name, failure }` for each. */
export const runTests = async () => {
  const results = []
  for (const { body, name } of tests.splice(0)) {
    let timer
    const limit = new Promise(
      (_, reject) => (timer = setTimeout(reject, TIME_LIMIT_MILLIS, new Error("It timed out.")))
    )
    try {
      await Promise.race([body(), limit])
      results.push({ name })
    } catch (error) {
      // An assertion's message cuts a large value short.
      const actual = error?.showDiff ? `\nIt was ${chai.util.inspect(error.actual, false, 6)}` : ""
      results.push({ name, failure: `${error}\n${error?.stack}${actual}` })
    }
    clearTimeout(timer)
    console.log(results.at(-1).failure ?? "ok", name)
  }
  return results
}
