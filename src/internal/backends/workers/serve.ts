/**
 * Serves a group's handlers, which are Effects, on a worker's core.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import * as References from "effect/References"
import { MixedScheduler } from "effect/Scheduler"
import { loadDrain } from "#drain"
import { WorkerStartFailed } from "../../api/errors.ts"
import type * as TaskGroup from "../../api/taskGroup.ts"
import { Codec, forTransport, taskCodec, taskFingerprint } from "../../codec/codec.ts"
import type { Packed } from "../../codec/wire.ts"
import { WorkerId } from "../../model/execution.ts"
import { clearImmediate, setImmediate } from "../../util/hostTime.ts"
import { isInstance } from "../../util/isInstance.ts"
import { logFailure } from "../../util/log.ts"
import { describeThrough } from "../../util/thrown.ts"
import { buildHandlers } from "../handlers.ts"
import { type Core, runWorker } from "./core.ts"
import { usedPools } from "./effect/calls.ts"
import { EffectHandlers } from "./effect/handlers.ts"
import { forwardingLogger } from "./effect/telemetry.ts"
import { logLevels } from "./protocol/messages.ts"
import { encodeDefect, hiddenForText } from "./protocol/redaction.ts"

/** Effect's own scheduler calls the global `setImmediate`, which a handler may replace. */
const scheduler = new MixedScheduler("async", (task) => {
  const immediate = setImmediate(task)
  return () => clearImmediate(immediate)
})

const logOrTell = ({ runner }: Core, cause: Cause.Cause<unknown>, wasReady: boolean): Effect.Effect<void> => {
  if (Cause.hasInterruptsOnly(cause)) return Effect.void
  if (wasReady) return logFailure("A worker's Layer failed as it was released.", cause)
  const error = Cause.squash(cause)
  const failure = isInstance(error, WorkerStartFailed)
    ? error
    : { reason: "layer" as const, detail: "its Layer failed.", cause: error }
  const { detail, reason } = failure
  return Effect.sync(() =>
    runner.channel.send({ _tag: "NotReady", reason, detail, cause: encodeDefect(failure.cause) })
  )
}

export const serveGroup = (group: TaskGroup.Any, layer: Layer.Layer<never, unknown>): void => {
  const byName = new Map(group.tasks.map((task) => [task.name, taskCodec(task)]))
  const dataCodec = new Codec(group.name, "payload", forTransport(group.data))

  const open = (core: Core, packed: Packed | undefined) => {
    const { runner } = core
    core.imported()
    describeThrough(hiddenForText)
    const codecs = runner.init.tasks.map((name) => byName.get(name)!)
    const loggers = new Set([forwardingLogger(runner.channel)])
    const ambient = Context.add(Context.make(References.CurrentLoggers, loggers), References.Scheduler, scheduler)
    let release: (() => void) | undefined

    const serving = Effect.gen(function* () {
      const [data] = dataCodec.unpack(packed!)
      // This closure lives as long as the worker, and the bytes may be many.
      packed = undefined
      const drain = codecs.some(({ task }) => task.stream) ? yield* Effect.promise(loadDrain) : undefined
      const built = yield* buildHandlers(group, layer, data, usedPools(group.uses, runner.side))
      yield* Effect.callback<void>((resume) => {
        release = () => resume(Effect.void)
        core.ready(new EffectHandlers({ runner, codecs, ambient, built, drain }))
      })
    })
    const ended = (exit: Exit.Exit<void, unknown>) =>
      Effect.map(Exit.isSuccess(exit) ? Effect.void : logOrTell(core, exit.cause, release !== undefined), core.exit)

    const context = ambient.pipe(
      Context.add(References.MinimumLogLevel, logLevels[runner.init.level]!),
      Context.add(WorkerId, runner.init.workerId)
    )
    const fiber = Effect.runForkWith(context)(Effect.onExit(Effect.scoped(serving), ended))
    return () => (release === undefined ? fiber.interruptUnsafe() : release())
  }

  const tasks = new Map(Array.from(byName, ([name, codec]) => [name, taskFingerprint(codec)]))
  runWorker({ hello: { _tag: "Hello", group: group.name, tasks, data: dataCodec.fingerprint }, encodeDefect, open })
}
