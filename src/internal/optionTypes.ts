/**
 * Reads a pool's error channel and requirements off the type of its options. Options of unknown shape may
 * have every option, and so give the widest type.
 */
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schedule from "effect/Schedule"
import type { CodecError, JobTimeout, PoolClosed, QueueFull, WorkerCrashed, WorkerStartFailed } from "../Errors.ts"

/** The values that these options may have, other than `undefined`. */
export type Given<O, Name extends string> = O extends unknown ? Exclude<O[Name & keyof O], undefined> : never

export type IfGiven<O, Name extends string, Then> = [Given<O, Name>] extends [never] ? never : Then

type IfFull<O, Mode, Then> = [Extract<Given<Given<O, "queue">, "whenFull">, Mode>] extends [never] ? never : Then

export type Timeouts<O> = IfGiven<O, "timeout" | "deadline", JobTimeout>

export type StartFailures<O> = IfGiven<O, "perWorker" | "whenReady", WorkerStartFailed>

/** The same type. An editor shows its members, in place of the alias that made it. */
export type Plain<A> = [A] extends [infer Same] ? Same : never

/** As `NoInfer`, but gone from what an editor shows. */
export type Fixed<A> = [A][A extends unknown ? 0 : never]

/** What an accepted job may fail with. */
export type Failures<O> = Plain<PoolClosed | Timeouts<O> | StartFailures<O> | IfFull<O, "dropOldest", QueueFull>>

export type WorkerFailures<O> = Plain<Failures<O> | WorkerStartFailed | WorkerCrashed | CodecError>

/** What `run` and `submit` may be turned away with. */
export type Refusals<O> = IfFull<O, "reject", QueueFull>

type ServicesOf<A> =
  A extends Schedule.Schedule<infer _Out, infer _In, infer _E, infer R>
    ? R
    : A extends Effect.Effect<infer _A, infer _E, infer R>
      ? R
      : never

type Returned<F> = F extends (argument: never) => infer Result ? Result : never

/** What hooks and a retry policy need. */
export type Needs<O> = Plain<
  | ServicesOf<Returned<Given<O, "onStart" | "onSuccess" | "onError" | "onDefect">>>
  | ServicesOf<Given<O, "retry"> | Given<Given<O, "retry">, "schedule">>
  | ServicesOf<Returned<Given<Given<O, "retry">, "while" | "until">>>
>

/** The services that `perWorker` is sure to give: of a choice of Layers, those that all of them have. */
export type Provided<O> = [O] extends [{ readonly perWorker: Layer.Layer<infer A, infer _E, infer _R> }] ? A : never

export type LayerNeeds<L> = L extends Layer.Layer<infer _A, infer _E, infer R> ? R : never

export type PoolNeeds<O> = Plain<
  Needs<O> | LayerNeeds<Given<O, "perWorker">> | Exclude<ServicesOf<Given<O, "whenReady">>, Provided<O>>
>

/**
 * A parameter of type `Options`, whose argument's own type is inferred as `O`. Only inference looks at the first
 * branch. With `O extends Options` instead, misspelt names would pass and callbacks would lose their types.
 */
export type Like<O, Options> = [O] extends [never] ? O : NoInfer<Options>

/** The `data` option, which a group that declares start-up data requires. */
export type WithData<S extends { readonly Type: unknown }> = undefined extends S["Type"]
  ? { readonly data?: S["Type"] }
  : {
      /** What each worker gets as the group's `Data` service. */
      readonly data: S["Type"]
    }
