import type * as Effect from "effect/Effect"

const members = "run submit map settle mapStream runStream broadcast group stats resize pause awaitIdle close".split(
  " "
)

const refusals: PropertyDescriptorMap = Object.fromEntries(
  members.map((member) => {
    const value = () => {
      throw new TypeError(
        `${member} was called on what make gave, which only describes a pool. Open it first: await open(…) from "effect-workpool/promise", or yield* it in an Effect.`
      )
    }
    return [member, { value, configurable: true }]
  })
)

/** Has the Effect of a `make` say what is missing, if it is taken for the pool. */
export const unopened = <A, E, R>(make: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Object.defineProperties(make, refusals)
