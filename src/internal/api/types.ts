import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schedule from "effect/Schedule"
import type { CodecError, JobTimeout, PoolClosed, QueueFull, WorkerCrashed, WorkerStartFailed } from "./errors.ts"
import type * as Task from "./task.ts"

/** The same type. An editor shows its members, in place of the alias that made it. */
export type Expand<A> = [A] extends [infer Same] ? Same : never

/** As `NoInfer`, but gone from what an editor shows. */
export type Uninferred<A> = [A][A extends unknown ? 0 : never]

/**
 * A parameter of type `Options`, whose argument's own type is inferred as `O`. Only inference looks at the first
 * branch. With `O extends Options` instead, misspelt names would pass and callbacks would lose their types.
 */
export type InferOptions<O, Options> = [O] extends [never] ? O : NoInfer<Options>

/** The values that these options may have, other than `undefined`. */
type Given<O, Name extends string> = O extends unknown ? Exclude<O[Name & keyof O], undefined> : never

/** `Then` if one of these options may be set, and otherwise `never`. */
export type IfGiven<O, Name extends string, Then> = [Given<O, Name>] extends [never] ? never : Then

type IfFull<O, Mode> = [Extract<Given<Given<O, "queue">, "whenFull">, Mode>] extends [never] ? never : QueueFull

/** `JobTimeout`, if the options may have a time limit, or may join a job that has one. */
export type TimeoutOf<O> = IfGiven<O, "timeout" | "deadline" | "dedupe" | "id", JobTimeout>

/** What a pool of fibers may end an accepted job with. */
export type FailureOf<O> = Expand<
  PoolClosed | TimeoutOf<O> | IfGiven<O, "perWorker" | "whenReady", WorkerStartFailed> | IfFull<O, "dropOldest">
>

/** What a pool of threads or processes may end an accepted job with. */
export type WorkerFailureOf<O> = Expand<FailureOf<O> | WorkerStartFailed | WorkerCrashed | CodecError>

/** What `run` and `submit` may be turned away with, besides `PoolClosed`. */
export type RefusalOf<O> = IfFull<O, "reject">

type ServicesOf<A> =
  A extends Schedule.Schedule<infer _Out, infer _In, infer _E, infer R>
    ? R
    : A extends Effect.Effect<infer _A, infer _E, infer R>
      ? R
      : never

type Returned<F> = F extends (...given: never) => infer Result ? Result : never

type InputOf<L> = L extends Layer.Layer<infer _A, infer _E, infer R> ? R : never

/** The services that the hooks and the retry policy need. */
export type PolicyNeeds<O> = Expand<
  | ServicesOf<Returned<Given<O, "onStart" | "onSuccess" | "onError" | "onDefect" | "onProgress">>>
  | ServicesOf<Given<O, "retry"> | Given<Given<O, "retry">, "schedule">>
  | ServicesOf<Returned<Given<Given<O, "retry">, "while" | "until">>>
>

/** The services that the Layer in this option needs. */
export type LayerNeeds<O, Name extends string> = InputOf<Given<O, Name>>

/** The services that a local pool's hooks, retry policy, `perWorker` and `whenReady` need. */
export type PoolNeeds<O> = Expand<
  PolicyNeeds<O> | LayerNeeds<O, "perWorker"> | Exclude<ServicesOf<Given<O, "whenReady">>, ProvidedBy<O>>
>

/** The services that `perWorker` is sure to give: of a choice of Layers, those that all of them have. */
export type ProvidedBy<O> = [O] extends [{ readonly perWorker: Layer.Layer<infer A, infer _E, infer _R> }] ? A : never

/**
 * The `data` option, which a group that declares start-up data requires. For one that declares none, options of
 * unknown shape will do.
 */
export type DataOption<O, Data extends Task.Schema> = undefined extends Data["Type"]
  ? { readonly data?: unknown extends O["data" & keyof O] ? unknown : Data["Type"] }
  : {
      /** What each worker gets as the group's `Data` service. */
      readonly data: Data["Type"]
    }

/** The tasks that give one result, and not a stream. */
export type NonStreaming<Tasks> = Extract<Tasks, { readonly stream: false }>

/** A task's payload as a parameter, from which the task is not inferred. */
export type PayloadFor<K extends Task.Any> = NoInfer<Task.Payload<K>>
