import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as TaskGroup from "../../api/taskGroup.ts"
import type { Attempt, Sink } from "../../model/job.ts"
import { failure } from "../../model/stopReasons.ts"
import type { BackendContext } from "../../scheduler/backend.ts"
import { asEffect, buildHandlers, wrongResult } from "../handlers.ts"
import type { Codec, TaskCodec } from "../../codec/codec.ts"
import { roundTripExit } from "../../codec/exit.ts"
import type { FiberWorker } from "./backend.ts"
import { perContext } from "../../util/services.ts"

/** Values go through their schemas here too, so that a task behaves the same when it moves to threads. */
const roundTrip = (codec: Codec, value: unknown) => codec.decode(codec.encode(value))

const emit = (codec: Codec, sink: Sink) => (elements: ReadonlyArray<unknown>) =>
  Effect.callback<void, unknown>((resume) => {
    try {
      sink.push(
        elements.map((element) => roundTrip(codec, element)),
        () => resume(Effect.void)
      )
    } catch (error) {
      resume(Effect.fail(error))
    }
  })

const reporter = (
  { attempts, loop }: Pick<BackendContext, "loop" | "attempts">,
  codec: Codec,
  attempt: Attempt
): TaskGroup.Reporter<unknown> => ({
  report(value) {
    if (!attempt.isRunning || attempt.stop?.retryable === false) return
    let checked: unknown
    try {
      checked = codec.snapshot(value)
    } catch (error) {
      return loop.step(() => attempts.stop(attempt, failure(Exit.fail(error))))
    }
    attempts.progressed(attempt, checked)
  }
})

/** A worker of a `TaskPool`. Its jobs see the services of `make`, under the submitter's, under the handlers' own. */
export const handlerWorker = (
  group: TaskGroup.Any,
  layer: Layer.Layer<never, unknown>,
  data: () => unknown,
  used: Context.Context<never>,
  backend: Pick<BackendContext, "loop" | "attempts">
): Effect.Effect<FiberWorker, unknown, Scope.Scope> =>
  Effect.gen(function* () {
    const ambient = yield* Effect.context<never>()
    const { handlers, services } = yield* buildHandlers(group, layer, data(), used)
    return {
      contextFor: perContext((submitter) => Context.mergeAll(ambient, submitter, services)),
      effectOf: (job, attempt) => {
        const codec = job.spec.work as TaskCodec
        const sink = job.owner?.sink
        let payload: unknown
        try {
          payload = roundTrip(codec.payload, job.input)
        } catch (error) {
          return Effect.fail(error)
        }
        const handled = Effect.suspend(() => {
          const { name } = codec.task
          const result = codec.progress
            ? handlers[name]!(payload, reporter(backend, codec.progress, attempt))
            : handlers[name]!(payload)
          if (sink === undefined) return asEffect(codec.task.name, result)
          if (!Stream.isStream(result)) return Effect.die(wrongResult(codec.task.name, "a Stream", result))
          return Stream.runForEachArray(result as Stream.Stream<unknown, unknown>, emit(codec.success, sink))
        })
        return Effect.flatMap(Effect.exit(handled), (exit) => roundTripExit(codec, exit))
      }
    }
  })
