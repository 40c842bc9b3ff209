import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Scope from "effect/Scope"

/** Opens something scoped for the life of a contender. */
export const openScoped = async (effect) => {
  const scope = Scope.makeUnsafe()
  return [await Effect.runPromise(Scope.provide(effect, scope)), () => Effect.runPromise(Scope.close(scope, Exit.void))]
}
