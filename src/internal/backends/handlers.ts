import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { constVoid } from "effect/Function"
import * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import { WorkerStartFailed } from "../api/errors.ts"
import type * as TaskGroup from "../api/taskGroup.ts"
import { buildFresh, ownServices } from "../util/services.ts"
import { oneLine, quote } from "../util/text.ts"

/** Only a task that declares progress is given a `reporter`. */
export type Handler = (payload: unknown, reporter?: TaskGroup.Reporter<unknown>) => unknown

export type Handlers = { readonly [task: string]: Handler | undefined }

/** What `toLayer` provides: the handlers, and the services that there were when they were made. */
export interface Built {
  readonly handlers: Handlers
  readonly services: Context.Context<never>
}

export const handlersKey = (group: string): Context.Service<Built, Built> =>
  Context.Service<Built>(`effect-workpool/${group}/Handlers`)

/** The defect of a handler that returned something else than it must. */
export const wrongResult = (task: string, expected: "an Effect" | "a Stream", result: unknown): TypeError => {
  const problem = `The handler of ${quote(task)} must return ${expected}`
  if (Predicate.isPromiseLike(result)) {
    // Nobody else will ever see this promise, and a rejection would end the process.
    if (Predicate.isPromise(result)) result.catch(constVoid)
    const advice =
      expected === "an Effect"
        ? "(payload) => Effect.promise(async () => …), or use Effect.tryPromise for an error that the task declares"
        : "(payload) => Stream.unwrap(Effect.promise(async () => stream))"
    return new TypeError(`${problem}, but it returned a promise. In place of an async function, write ${advice}.`)
  }
  if (expected === "an Effect") return new TypeError(`${problem}. Wrap its result in Effect.succeed.`)
  const wrapper = Predicate.hasProperty(result, Symbol.asyncIterator)
    ? "Stream.fromAsyncIterable"
    : Effect.isEffect(result)
      ? "Stream.fromEffect or Stream.unwrap"
      : "Stream.fromIterable"
  return new TypeError(`${problem}, as its task has stream: true. Wrap its result in ${wrapper}.`)
}

/** What a handler returned, or a defect that names it. */
export const asEffect = (task: string, result: unknown): Effect.Effect<unknown, unknown> =>
  Effect.isEffect(result)
    ? (result as Effect.Effect<unknown, unknown>)
    : Effect.die(wrongResult(task, "an Effect", result))

/** Builds one worker's handlers. The services that it returns are those of the Layer, and `used`. */
export const buildHandlers = (
  group: TaskGroup.Any,
  layer: Layer.Layer<never, unknown>,
  data: unknown,
  used: Context.Context<never>
): Effect.Effect<Built, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    if (!Layer.isLayer(layer)) {
      const detail = `its handlers are not a Layer. Give serve the Layer from ${oneLine(group.name)}.toLayer.`
      return yield* new WorkerStartFailed({ reason: "layer", detail })
    }
    const ambient = yield* Effect.context<never>()
    const provided = yield* Effect.provideContext(buildFresh(layer), Context.addUnsafe(used, group.Data.key, data))
    const built = Context.getOrUndefined(provided, handlersKey(group.name))
    if (built === undefined) {
      const detail = `its Layer has no handlers for the group ${quote(group.name)}. Make them with that group's toLayer.`
      return yield* new WorkerStartFailed({ reason: "wrongGroup", detail })
    }
    const missing = group.tasks.find(({ name }) => typeof built.handlers[name] !== "function")
    if (missing !== undefined) {
      const detail = `it has no handler for the task ${quote(missing.name)}. Add one to ${oneLine(group.name)}.toLayer.`
      return yield* new WorkerStartFailed({ reason: "missingTask", detail })
    }
    return { handlers: built.handlers, services: Context.merge(used, ownServices(built.services, ambient)) }
  })
