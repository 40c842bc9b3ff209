// Tasks that misbehave, in ways that every runtime has.
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Job from "effect-workpool/Job"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import * as Transferable from "effect/workers/Transferable"

const number = { payload: Schema.Number, success: Schema.Number }
export const Double = Task.make("Double", number)
export const Spin = Task.make("Spin", { payload: Schema.Boolean })
export const SpinInWasm = Task.make("SpinInWasm")
export const Busy = Task.make("Busy", number)
export const UntilCancelled = Task.make("UntilCancelled")
export const Crash = Task.make("Crash", { payload: Schema.Literals(["exit", "throw", "reject"]) })
export const Invert = Task.make("Invert", { payload: Transferable.Uint8Array, success: Transferable.Uint8Array })
export const LastLength = Task.make("LastLength", { success: Schema.Number })
export const Echo = Task.make("Echo", { payload: Schema.Unknown, success: Schema.Unknown })
export const Mixed = Task.make("Mixed", { ...number, error: Schema.Number })
export const Text = Task.make("Text", { payload: Schema.String, success: Schema.String })
export const Chat = Task.make("Chat", { success: Schema.Unknown })
export const Tick = Task.make("Tick")
export const UntilTicked = Task.make("UntilTicked")

/** Reports the numbers up to its payload, and then never yields. */
export const ReportThenSpin = Task.make("ReportThenSpin", { payload: Schema.Number, progress: Schema.Number })

const tasks = [
  Double,
  Spin,
  SpinInWasm,
  Busy,
  UntilCancelled,
  Crash,
  Invert,
  LastLength,
  Echo,
  Mixed,
  Text,
  Chat,
  Tick,
  UntilTicked,
  ReportThenSpin
]
export const Faults = TaskGroup.make("Faults", tasks, { data: Schema.Unknown })

const crashes = {
  exit: () => process.exit(3),
  throw: () =>
    setTimeout(() => {
      throw new RangeError("thrown")
    }),
  reject: () => void Promise.reject(new RangeError("rejected"))
}

/** `(module (func (loop br 0)) (start 0))` */
const endlessModule = Uint8Array.from(
  "\0asm\x01\0\0\0\x01\x04\x01\x60\0\0\x03\x02\x01\0\x08\x01\0\n\t\x01\x07\0\x03\x40\f\0\v\v",
  (letter) => letter.charCodeAt(0)
)

let last

/** The start-up data is shared memory, for `Tick` to count in. */
const handlers = (ticks) => ({
  Double: (n) => Effect.succeed(2 * n),
  Spin: (logs) =>
    Effect.gen(function* () {
      for (let turn = 0; ; turn++) if (logs && turn % 1e7 === 0) yield* Effect.log("spinning")
    }),
  SpinInWasm: () => Effect.sync(() => void new WebAssembly.Instance(new WebAssembly.Module(endlessModule))),
  Busy: (millis) =>
    Effect.sync(() => {
      for (const until = performance.now() + millis; performance.now() < until;);
      return millis
    }),
  UntilCancelled: () =>
    Effect.map(Job.current, ({ isCancelled }) => {
      while (!isCancelled());
    }),
  Crash: (how) => Effect.andThen(Effect.sync(crashes[how]), Effect.never),
  Invert: (bytes) => Effect.sync(() => (last = bytes.map((byte) => 255 - byte))),
  LastLength: () => Effect.succeed(last.length),
  Echo: Effect.succeed,
  /** Its reports go by memory and by message in turn. */
  Mixed: (n) =>
    n % 7 === 0 ? Effect.fail(n) : n % 5 === 0 ? Effect.as(Effect.log(`line ${n}`), n) : Effect.succeed(n),
  ReportThenSpin: (last, { report }) =>
    Effect.sync(() => {
      for (let n = 1; n <= last; n++) report(n)
      for (;;);
    }),
  Text: Effect.succeed,
  /** In a browser: posts a message of its own, and gives the first that it hears. */
  Chat: () =>
    Effect.callback((resume) => {
      self.onmessage = ({ data }) => resume(Effect.succeed(data))
      for (const message of [0, "text", ["array"], { _tag: "Ending" }]) self.postMessage(message)
    }),
  UntilTicked: () =>
    Effect.sync(() => {
      while (Atomics.load(ticks, 0) === 0);
    }),
  Tick: () => Effect.sync(() => void Atomics.add(ticks, 0, 1))
})

export const FaultsLive = Faults.toLayer(Effect.map(Faults.Data, handlers))
