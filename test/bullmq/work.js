// The tasks of the tests that put Redis and its consumers through faults.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Job from "effect-workpool/Job"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import { Boom } from "../fixtures/controlled.js"

const { Number, optional, String, Struct } = Schema

/** Takes `millis`, fails its first `failures` attempts, and then gives `n`. */
export const Step = Task.make("Step", {
  payload: Struct({ n: Number, millis: optional(Number), failures: optional(Number) }),
  success: Number,
  error: Boom
})
/** Gives that many characters, or fails with them if the number is negative. */
export const Text = Task.make("Text", { payload: Number, success: String, error: Boom })
/** Kills its process at once. */
export const Fatal = Task.make("Fatal")
export const Work = TaskGroup.make("Work", [Step, Text, Fatal])

export const steps = (count, more = {}) => Array.from({ length: count }, (_, n) => ({ n, ...more }))

/** The handlers. `onStep` is given the payload and the job as each attempt of a `Step` begins, and may give an Effect. */
export const workWith = (onStep = () => {}, group = Work) =>
  group.toLayer({
    Step: Effect.fnUntraced(function* (payload) {
      const { failures = 0, millis, n } = payload
      const job = yield* Job.current
      const extra = onStep(payload, job)
      if (Effect.isEffect(extra)) yield* extra
      if (millis) yield* Effect.sleep(millis)
      return job.attempt > failures ? n : yield* new Boom({ label: "not yet" })
    }),
    Text: (length) =>
      length < 0 ? Effect.fail(new Boom({ label: "x".repeat(-length) })) : Effect.succeed("x".repeat(length)),
    Fatal: () => Effect.sync(() => process.kill(process.pid, "SIGKILL"))
  })

/** The options of a consumer of `Work` in the test's own process. */
export const working = (onStep = undefined, options = {}) => ({
  group: Work,
  handlers: workWith(onStep, options.group),
  ...options
})
