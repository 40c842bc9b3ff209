/**
 * The types of a module's pool.
 */
import type * as Job from "./job.ts"
import type { GroupOptions } from "./options.ts"
import type { JobOptions, LocalControl, Log, PromisePolicy, HasData } from "./promise.ts"

type AnyFunction = (...args: never) => unknown

/** A module whose type is not given. */
export interface AnyModule {
  readonly [name: string]: (...args: Array<unknown>) => unknown
}

/** The arguments and the result of each overload, of the last six. The compiler repeats one in place of those that are missing. */
type Overloads<F> = F extends {
  (...args: infer A1): infer R1
  (...args: infer A2): infer R2
  (...args: infer A3): infer R3
  (...args: infer A4): infer R4
  (...args: infer A5): infer R5
  (...args: infer A6): infer R6
}
  ? [[A1, R1], [A2, R2], [A3, R3], [A4, R4], [A5, R5], [A6, R6]]
  : never

type ResultOf<F> = Overloads<F>[number][1]

type ElementOf<Result> = Result extends AsyncIterable<infer A> | Iterable<infer A> ? Awaited<A> : unknown

type Remote<Result, As> = As extends "call"
  ? Promise<Awaited<Result>>
  : AsyncIterableIterator<ElementOf<Awaited<Result>>, undefined>

type Signatures<All, As> = All extends [[infer Args extends ReadonlyArray<unknown>, infer Result], ...infer Others]
  ? ([Args, Result] extends Others[0 & keyof Others]
      ? Others[0 & keyof Others] extends [Args, Result]
        ? unknown
        : (...args: Args) => Remote<Result, As>
      : (...args: Args) => Remote<Result, As>) &
      Signatures<Others, As>
  : unknown

/** Whether every result is a `Wanted`, and `Given` would do for each. */
type AllAre<Result, Wanted, Given> = unknown extends Result
  ? false
  : [Result extends Wanted ? (Given extends Result ? never : Result) : Result] extends [never]
    ? [Result] extends [never]
      ? false
      : true
    : false

/** A function whose type is true of the call as well keeps that type, and so its type parameters. */
type Called<F> =
  AllAre<ResultOf<F>, Promise<unknown>, Promise<never>> extends true ? F : Signatures<Overloads<F>, "call">

/** A stream ends with `undefined`, whatever its generator returns. */
type Streamed<F> =
  AllAre<ResultOf<F>, AsyncIterable<unknown>, AsyncGenerator<never, undefined, unknown>> extends true
    ? F
    : Signatures<Overloads<F>, "stream">

type AnyGenerator = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>

type IsCalled<Result> = unknown extends Result
  ? true
  : [Result] extends [never]
    ? true
    : Result extends AnyGenerator
      ? false
      : true

type IsStreamed<Result> = unknown extends Result
  ? true
  : Result extends AsyncIterable<unknown> | (Iterable<unknown> & object)
    ? true
    : false

type Name<M, K extends keyof M> = K extends "then" | "toJSON" | symbol ? never : M[K] extends AnyFunction ? K : never

/**
 * A module's functions, each of which gives a promise. A generic function keeps its type parameters only if it is
 * `async`, and an overloaded one keeps its last six overloads.
 */
export type ModuleCalls<M> = {
  readonly [K in keyof M as true extends IsCalled<Awaited<ResultOf<M[K]>>> ? Name<M, K> : never]: Called<M[K]>
}

/** A module's generators, and its functions that give an iterable, async or not, that is no string. */
export type ModuleStreams<M> = {
  readonly [K in keyof M as true extends IsStreamed<Awaited<ResultOf<M[K]>>> ? Name<M, K> : never]: Streamed<M[K]>
}

/** The options of `with`. */
export interface CallOptions extends Omit<JobOptions, "onProgress"> {
  /** Called with what the function gives to `currentJob().report`. While it is busy only the latest is kept. */
  onProgress?(this: void, value: unknown, job: Job.Info): unknown
}

/** The members that make calls. */
export interface ModuleCaller<M> {
  /** Runs one of the module's functions on a worker. It rejects with what that throws, or with an error of the pool. */
  readonly call: ModuleCalls<M>
  /** Runs one of its generators, from the first `next` on. A slow reader holds it back, and leaving the loop ends it. */
  readonly stream: ModuleStreams<M>
  /** Gives the same members, whose calls have these options: a `signal`, a `timeout`, a `priority` or a `key`, say. */
  readonly with: (options: CallOptions) => ModuleCaller<M>
}

/** A part of a module's pool. Disposing of it cancels its unfinished calls. */
export interface ModuleGroup<M> extends ModuleCaller<M>, AsyncDisposable {}

/** A pool whose workers run the functions of a module, whose type is `M`. */
export interface ModulePool<M> extends ModuleCaller<M>, Omit<LocalControl<never>, "group">, HasData<unknown> {
  /** Opens a part of the pool with a limit of its own. */
  readonly group: (size?: number, options?: GroupOptions) => Promise<ModuleGroup<M>>
}

/** What the options of a module's pool have in place of those of a pool of tasks. */
export interface ModulePoolOptions extends PromisePolicy<unknown, unknown> {
  /** What `workerData()` gives in each worker. It is copied as by a structured clone. */
  readonly data?: unknown
  /** Called for a worker before each call is given to it, and awaited. Other workers carry on meanwhile. */
  readonly whenReady?: (() => unknown) | undefined
  /** Takes the pool's own warnings and errors, which otherwise go to stderr. */
  readonly log?: Log | undefined
}
