import { Effect, Exit, Scope } from "effect"

/** Opens something scoped for the life of a contender. */
export const openScoped = async (effect) => {
  const scope = Scope.makeUnsafe()
  return [await Effect.runPromise(Scope.provide(effect, scope)), () => Effect.runPromise(Scope.close(scope, Exit.void))]
}
