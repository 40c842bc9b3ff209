import type { NonEmptyReadonlyArray } from "effect/Array"
import type * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"

/**
 * Opens a sequence of chunks for as long as a scope. The Effect API makes a Stream of it, and the promise API an async
 * iterable, which need not load `Stream` for that.
 */
export type Source<A, E = unknown> = Effect.Effect<Pull.Pull<NonEmptyReadonlyArray<A>, E>, never, Scope.Scope>
