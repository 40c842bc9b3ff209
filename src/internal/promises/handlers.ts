import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import type * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import type { HandlerContext, SetUpContext } from "../api/promise.ts"
import type * as Task from "../api/task.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import { END, itemOf } from "../calls/input.ts"
import { beforeFiber, WorkerId } from "../model/execution.ts"
import * as check from "../options/check.ts"
import { quote } from "../util/text.ts"
import { Invocation, logLateFailure, type ToFailure } from "./invocation.ts"
import { isAsyncIterable, nextUnless, openIterator } from "../util/iterators.ts"

type Handler = (payload: unknown, context: object) => unknown
type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>
type Run = (task: Task.Any, payload: unknown) => Effect.Effect<unknown, unknown>

/** What the handlers of one worker have in common. */
interface Worker {
  readonly data: unknown
  /** Absent if the group `uses` no other. */
  readonly run: Run | undefined
}

class Context implements HandlerContext<unknown, Task.Any> {
  readonly data: unknown
  readonly report: TaskGroup.Reporter<unknown>["report"] | undefined
  #job: Job.Current | undefined
  readonly #invocation: Invocation
  readonly #worker: Worker

  constructor(invocation: Invocation, worker: Worker, reporter: TaskGroup.Reporter<unknown> | undefined) {
    this.data = worker.data
    this.report = reporter?.report
    this.#invocation = invocation
    this.#worker = worker
  }

  get signal(): AbortSignal {
    return this.#invocation.signal
  }

  get #current(): Job.Current {
    return (this.#job ??= this.#invocation.execution!.describe()!)
  }

  get id(): string {
    return this.#current.id
  }

  get attempt(): number {
    return this.#current.attempt
  }

  get workerId(): number {
    return this.#current.workerId
  }

  get isCancelled(): () => boolean {
    return this.#current.isCancelled
  }

  get run(): (task: Task.Any, payload: unknown) => Promise<never> {
    return (task, payload) => {
      const call = this.#worker.run?.(task, payload) ?? notUsed(task, [])
      return this.#invocation.promise(call) as Promise<never>
    }
  }
}

const notUsed = (task: Task.Any, uses: ReadonlyArray<TaskGroup.Any>) =>
  Effect.die(
    check.unknownTask(
      task,
      uses.flatMap(({ tasks }) => tasks),
      "a task of a group that this one uses"
    )
  )

const runFor = (uses: ReadonlyArray<TaskGroup.Any>): Run | undefined => {
  const groups = uses as ReadonlyArray<TaskGroup.Any & { readonly run: Run }>
  if (groups.length === 0) return undefined
  return (task, payload) => groups.find(({ tasks }) => tasks.includes(task))?.run(task, payload) ?? notUsed(task, uses)
}

const failureFor = (task: Task.Any): ToFailure => {
  const isError = Schema.is(task.error)
  return (thrown) => {
    try {
      return isError(thrown) ? Exit.fail(thrown) : Exit.die(thrown)
    } catch {
      return Exit.die(thrown)
    }
  }
}

const iteratorOf = (task: Task.Any, result: unknown): Effect.Effect<AnyIterator> =>
  Effect.withFiber(({ context }) => {
    const onCloseError = (thrown: unknown) => Effect.runForkWith(context)(logLateFailure(thrown))
    if (isAsyncIterable(result)) return Effect.succeed<AnyIterator>(openIterator(result, onCloseError))
    if (Predicate.isIterable(result)) return Effect.succeed(result[Symbol.iterator]())
    throw new TypeError(`The handler of ${quote(task.name)} must be a generator, as its task has stream: true.`)
  })

/** A generator that is left before its end sees its signal aborted, and the job lasts until its `finally` has run. */
const streamOf = (task: Task.Any, invocation: Invocation, start: () => unknown): Stream.Stream<unknown, unknown> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const iterator = yield* iteratorOf(task, yield* invocation.call(start))
      let isDone = false
      let closed: Promise<unknown> | undefined
      const close = () => (closed ??= (async () => iterator.return?.())())
      // An interruption waits for a pending `next`, which a quiet stream or emitter answers only once it is closed.
      const closeNow = () => void close().catch(constVoid)
      const { signal } = invocation
      signal.addEventListener("abort", closeNow)
      yield* Effect.addFinalizer(() => {
        if (isDone) return Effect.void
        signal.removeEventListener("abort", closeNow)
        invocation.abort()
        return Effect.orDie(invocation.call(close))
      })
      const writer = invocation.execution?.writer
      const isAppended = (next: IteratorResult<unknown> | undefined) =>
        next?.done === false && !signal.aborted && writer!.append([next.value])
      const advance = writer === undefined ? () => iterator.next() : () => nextUnless(iterator, isAppended)
      const pull = Effect.flatMap(invocation.call(advance), (next) => {
        const item = itemOf(next as IteratorResult<unknown>)
        isDone = item === END
        return isDone ? Cause.done() : Effect.succeed([item] as const)
      })
      return Stream.fromPull(Effect.succeed(pull))
    })
  )

const adapt = (task: Task.Any, handler: Handler, worker: Worker) => {
  const toFailure = failureFor(task)
  return (payload: unknown, reporter?: TaskGroup.Reporter<unknown>) => {
    const invocation = new Invocation(toFailure, beforeFiber.execution)
    const start = () => handler(payload, new Context(invocation, worker, reporter))
    if (task.stream) return streamOf(task, invocation, start)
    // A call to another pool needs the services of the job, which only its fiber has.
    return Fiber.getCurrent() === undefined && worker.run === undefined
      ? invocation.callNow(start)
      : invocation.call(start)
  }
}

const checked = (functions: unknown, what: string): check.Fields =>
  Predicate.isObject(functions)
    ? functions
    : check.invalid("handlers", `${what} with a function for each task`, functions)

/** Runs a worker's `setUp`. If the worker is released meanwhile, what it gives to `onClose` from then on runs at once. */
const runSetUp = (setUp: (context: SetUpContext) => unknown, data: unknown) =>
  Effect.gen(function* () {
    const [scope, workerId] = [yield* Effect.scope, yield* WorkerId]
    const onClose = (f: unknown) => {
      const close = check.callable<() => unknown>("onClose", f)
      Effect.runFork(
        Scope.addFinalizer(
          scope,
          Effect.promise(async () => close())
        )
      )
    }
    return checked(yield* Effect.promise(async () => setUp({ data, workerId, onClose })), "setUp to return an object")
  })

/** `handlers`. Throws `InvalidOption`. A task that has no function is reported when a worker starts, as for `toLayer`. */
export const handlersLayer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, TaskGroup.Any>,
  given: unknown
): Layer.Layer<TaskGroup.Handlers<Name>, never, TaskGroup.Data<Name>> => {
  if (typeof group?.toLayer !== "function") check.invalid("group", "a group from TaskGroup.make", group)
  const fixed = typeof given === "function" ? undefined : checked(given, "an object")
  const built = Effect.gen(function* () {
    const worker = { data: yield* group.Data, run: runFor(group.uses) }
    const functions = fixed ?? (yield* runSetUp(given as () => unknown, worker.data))
    return Object.fromEntries(
      group.tasks.map((task) => {
        const handler = functions[task.name]
        return [task.name, typeof handler === "function" ? adapt(task, handler.bind(functions), worker) : undefined]
      })
    )
  })
  return group.toLayer(built as Effect.Effect<never, never, TaskGroup.Data<Name>>)
}
