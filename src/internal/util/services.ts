import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"

/** Builds a Layer that shares nothing with the application's, or with another worker's. */
export const buildFresh = <A, E>(layer: Layer.Layer<A, E>): Effect.Effect<Context.Context<A>, E, Scope.Scope> =>
  Effect.map(
    Effect.flatMap(Effect.scope, (scope) => Layer.buildWithMemoMap(layer, Layer.makeMemoMapUnsafe(), scope)),
    (built) => Context.omit(Layer.CurrentMemoMap)(built) as Context.Context<A>
  )

/** The services in `captured` that its own Layers put there, and did not just inherit from `ambient`. */
export const ownServices = (
  captured: Context.Context<never>,
  ambient: Context.Context<never>
): Context.Context<never> => {
  const plumbing = [Scope.Scope.key, Layer.CurrentMemoMap.key]
  const inherited = ambient.mapUnsafe
  const own = [...captured.mapUnsafe].filter(([key, value]) => inherited.get(key) !== value && !plumbing.includes(key))
  return Context.makeUnsafe(new Map(own))
}

/** Remembers a function of a context for as long as the context lives. Most jobs share their submitter with others. */
export const perContext = <A>(f: (context: Context.Context<never>) => A): ((context: Context.Context<never>) => A) => {
  const cache = new WeakMap<Context.Context<never>, A>()
  return (context) => {
    const known = cache.get(context)
    if (known !== undefined) return known
    const result = f(context)
    if (result !== context) cache.set(context, result)
    return result
  }
}
