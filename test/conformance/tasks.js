// The tasks that the conformance suite runs on every backend.
import * as Effect from "effect/Effect"
import * as Ref from "effect/Ref"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Job from "effect-workpool/Job"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import { Boom, Controlled, Double, runControlled } from "../fixtures/controlled.js"

export class Point extends Schema.Class("Point")({ x: Schema.Number, y: Schema.Number }) {}

const Tree = Schema.Struct({ at: Schema.Option(Schema.Date), children: Schema.Array(Schema.suspend(() => Tree)) })

const Values = Schema.Struct({
  point: Point,
  options: Schema.Array(Schema.Option(Schema.Duration)),
  url: Schema.URL,
  big: Schema.BigInt,
  map: Schema.ReadonlyMap(Schema.String, Schema.ReadonlySet(Point)),
  nothing: Schema.Undefined,
  numbers: Schema.Array(Schema.Number),
  text: Schema.String,
  bytes: Schema.Uint8Array,
  tree: Tree
})

export const Echo = Task.make("Echo", { payload: Values, success: Values })
export const Nothing = Task.make("Nothing")
/** Gives a result that does not fit its schema if the payload is negative. */
export const Wrap = Task.make("Wrap", {
  payload: Schema.Struct({ items: Schema.Array(Schema.Number) }),
  success: Schema.Struct({ items: Schema.Array(Schema.Number) })
})
export const FailOdd = Task.make("FailOdd", { payload: Schema.Number, success: Schema.Number, error: Boom })
/** Fails on every attempt, and its `retryAfter` answers with the payload. */
export const Busy = Task.make("Busy", {
  payload: Schema.String,
  error: Boom,
  retryAfter: ({ label }) => (label === "throws" ? JSON.parse("{") : label === "nothing" ? undefined : label)
})
/** Throws its payload, or an error with fields. */
export const Unchecked = Task.make("Unchecked", { payload: Task.unchecked(), error: Task.unchecked() })
export const Throw = Task.make("Throw", { payload: Schema.String })
export const Whoami = Task.make("Whoami", {
  success: Schema.Struct({
    id: Schema.String,
    name: Schema.UndefinedOr(Schema.String),
    key: Schema.Union([Schema.String, Schema.Number, Schema.Undefined]),
    workerId: Schema.Number,
    attempt: Schema.Number,
    cancelled: Schema.Boolean
  })
})

/** Reports the numbers below `count`, and then `bad` if given. With `controlled`, it then runs as that task does. */
export const Report = Task.make("Report", {
  payload: Schema.Struct({
    count: Schema.Number,
    bad: Schema.optional(Schema.String),
    controlled: Schema.optional(Controlled.payload)
  }),
  error: Boom,
  progress: Point
})

export const Common = TaskGroup.make("Common", [
  Controlled,
  Double,
  Echo,
  Nothing,
  Wrap,
  FailOdd,
  Busy,
  Unchecked,
  Throw,
  Whoami,
  Report
])

const common = {
  Controlled: runControlled,
  Double: (n) => Effect.succeed(2 * n),
  Echo: Effect.succeed,
  Nothing: () => Effect.void,
  Wrap: ({ items }) => Effect.succeed({ items: items.map((n) => (n < 0 ? "negative" : n)) }),
  FailOdd: (n) => (n % 2 === 1 ? Effect.fail(new Boom({ label: String(n) })) : Effect.succeed(n)),
  Busy: (label) => Effect.fail(new Boom({ label })),
  Unchecked: function uncheckedHandler(value) {
    return Effect.fail(value ?? Object.assign(new SyntaxError("unexpected }"), { line: 3 }))
  },
  Throw: function throwingHandler(message) {
    throw new RangeError(message, { cause: new Error("the root cause") })
  },
  Report: ({ controlled: job, bad, count }, { report }) =>
    Effect.gen(function* () {
      for (let x = 0; x < count; x++) report(new Point({ x, y: 0 }))
      if (bad !== undefined) report(bad)
      if (job !== undefined) yield* runControlled(job)
    }),
  Whoami: () => Effect.map(Job.current, ({ isCancelled, ...job }) => ({ ...job, cancelled: isCancelled() }))
}
export const CommonLive = Common.toLayer(common)

/** Counts from 0, and then fails if `fail` is set. */
export const Count = Task.make("Count", {
  payload: Schema.Struct({ to: Schema.Number, fail: Schema.optional(Schema.Boolean) }),
  success: Point,
  error: Boom,
  stream: true
})
/** Emits what each of these `Controlled` jobs gives. */
export const ControlledStream = Task.make("ControlledStream", {
  payload: Schema.Array(Controlled.payload),
  success: Schema.String,
  error: Boom,
  stream: true
})
/** Adds to the worker's own total, and gives it. */
export const Add = Task.make("Add", { payload: Schema.Number, success: Schema.Number })
export const Origin = Task.make("Origin", { success: Point })

export const Local = TaskGroup.make("Local", [Controlled, Double, FailOdd, Count, ControlledStream, Add, Origin], {
  data: Schema.Struct({ origin: Point })
})

export const LocalLive = Local.toLayer(
  Effect.gen(function* () {
    const { origin } = yield* Local.Data
    const total = yield* Ref.make(0)
    return {
      ...common,
      Count: ({ fail, to }) =>
        Stream.fromIterable(Array.from({ length: to }, (_, x) => new Point({ x, y: 0 }))).pipe(
          Stream.concat(fail ? Stream.fail(new Boom({ label: "end" })) : Stream.empty)
        ),
      ControlledStream: (jobs) =>
        Stream.fromIterable(jobs).pipe(Stream.flatMap((job) => Stream.fromEffect(runControlled(job)))),
      Add: (n) => Ref.updateAndGet(total, (sum) => sum + n),
      Origin: () => Effect.succeed(origin)
    }
  })
)

export const Pages = TaskGroup.make(
  "Pages",
  [
    Task.make("Relay", { payload: Controlled.payload, success: Schema.String, error: Boom }),
    Task.make("Sum", { payload: Schema.Array(Schema.Number), success: Schema.Number, error: Boom }),
    Task.make("Misuse", { payload: Schema.Literals(["payload", "result", "defect", "group"]) })
  ],
  { uses: [Common] }
)
export const [Relay, Sum, Misuse] = Pages.tasks

const misuses = {
  payload: Common.run(Double, "one"),
  result: Common.run(Wrap, { items: [-1] }),
  defect: Common.run(Throw, "thrown"),
  group: Local.run(Add, 1)
}

export const PagesLive = Pages.toLayer(
  Effect.map(Common.run(Double, 50), (base) => ({
    Relay: (job) => Common.run(Controlled, job),
    Sum: (numbers) =>
      Effect.map(
        Effect.forEach(numbers, (n) => Common.run(FailOdd, n), { concurrency: "unbounded" }),
        (all) => all.reduce((sum, n) => sum + n, base)
      ),
    Misuse: (how) => Effect.asVoid(misuses[how])
  }))
)
