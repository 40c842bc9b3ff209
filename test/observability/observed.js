// Handlers that log and make spans.
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Redacted from "effect/Redacted"
import * as References from "effect/References"
import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

class Refused extends Schema.TaggedError()("Refused", { why: Schema.String }) {}

const circular = { name: "loop" }
circular.self = circular

const afterwards = Latch.makeUnsafe()
const loggedLate = Latch.makeUnsafe()

const scripts = {
  nested: () =>
    Effect.annotateCurrentSpan("rows", 3).pipe(
      Effect.withSpan("inner", { kind: "client" }),
      Effect.withSpan("outer", { attributes: { table: "users" } })
    ),
  failing: () => Effect.withSpan(Effect.fail(new Refused({ why: "no" })), "doomed"),
  late: () =>
    Effect.flatMap(Effect.withSpan(Effect.currentSpan, "first"), (first) =>
      Effect.withSpan(Effect.void, "second", { parent: first, links: [{ span: first, attributes: { why: "after" } }] })
    ),
  crashing: () =>
    Effect.withSpan(
      Effect.andThen(
        Effect.sleep(1),
        Effect.sync(() => process.exit(3))
      ),
      "cut short"
    ),
  logInSpan: () => Effect.withSpan(Effect.log("inside"), "inner"),
  levels: () =>
    Effect.all([Effect.logDebug("debug"), Effect.log("info"), Effect.logWarning("warn"), Effect.logError("error")]),
  ownLevel: () => Effect.provideService(Effect.logDebug("wanted"), References.MinimumLogLevel, "Debug"),
  annotated: () =>
    Effect.log("hello", { n: 1 }, [2, 3]).pipe(Effect.annotateLogs({ step: "parse", shared: "handler" })),
  cause: () => Effect.logError("broke", Cause.die(new TypeError("bad"))),
  awkward: () => Effect.log(() => {}, Symbol("s"), circular, 10n, Redacted.make("hunter2")),
  timed: () => Effect.withLogSpan(Effect.log("hello"), "handler"),
  detached: () =>
    Effect.forkDetach(afterwards.await.pipe(Effect.andThen(Effect.log("late")), Effect.andThen(loggedLate.open))),
  release: () => Effect.andThen(afterwards.open, loggedLate.await),
  many: () => Effect.forEach(Array.from({ length: 500 }).keys(), (n) => Effect.log(n), { discard: true })
}

export const Play = Task.make("Play", { payload: Schema.String, error: Refused })
export const Say = Task.make("Say", { payload: Schema.String })
export const Kept = Task.make("Kept", { success: Schema.Array(Schema.String) })
const group = TaskGroup.make("Observed", [Play, Say, Kept])

/** What the logger and the tracer of a worker that has its own have been given. */
export const kept = []

const handlers = group.toLayer({
  Play: (script) => Effect.asVoid(scripts[script]()),
  Say: (text) => Effect.log(text),
  Kept: () => Effect.succeed(kept)
})

export const observed = { group, handlers, entry: new URL("./observedWorker.js", import.meta.url) }
