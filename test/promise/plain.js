import { appendFileSync } from "node:fs"
import { Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { handlers } from "effect-workpool/promise"

export class Refused extends Schema.TaggedError()("Refused", { why: Schema.String }) {}

const Noted = Schema.Struct({ file: Schema.String, name: Schema.String })

export const Double = Task.make("Double", { payload: Schema.Number, success: Schema.Number })
export const Greet = Task.make("Greet", { payload: Schema.String, success: Schema.String })
export const Throw = Task.make("Throw", {
  payload: Schema.Struct({ typed: Schema.Boolean, later: Schema.Boolean }),
  success: Schema.Void,
  error: Refused
})
/** Notes in a file that it began, waits for its signal, and notes that it ended. */
export const Hold = Task.make("Hold", { payload: Noted, success: Schema.Void })
export const Count = Task.make("Count", {
  payload: Schema.Number,
  success: Schema.Number,
  error: Refused,
  stream: true
})
/** Gives one element, and waits for its signal if the name says so. */
export const Endless = Task.make("Endless", { payload: Noted, success: Schema.Number, stream: true })

/** Reports that it began, and throws an error of its own once it is told to stop. */
export const Rollback = Task.make("Rollback", { progress: Schema.String })

export const Plain = TaskGroup.make("Plain", [Double, Greet, Throw, Hold, Count, Endless, Rollback], {
  data: Schema.UndefinedOr(Schema.String)
})

export const aborted = (signal) =>
  new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", resolve)))

const turn = () => new Promise((resolve) => setImmediate(resolve))

export const PlainLive = handlers(Plain, {
  Double: (n) => n * 2,
  Greet: async (name, { data }) => `${data} ${name}`,
  Throw({ later, typed }) {
    const error = typed ? new Refused({ why: "no" }) : new RangeError("broken")
    if (later) return Promise.reject(error)
    throw error
  },
  async Hold({ file, name }, { signal }) {
    appendFileSync(file, `${name} began\n`)
    await aborted(signal)
    await turn()
    appendFileSync(file, `${name} ended\n`)
  },
  async Rollback(_, { report, signal }) {
    report("began")
    await aborted(signal)
    throw new Error("the rollback failed")
  },
  *Count(to) {
    for (let n = 1; n <= Math.abs(to); n++) yield n
    if (to < 0) throw new Refused({ why: "negative" })
  },
  async *Endless({ file, name }, { signal }) {
    try {
      for (let n = 0; ; n++) {
        yield n
        if (name === "waiting") await aborted(signal)
      }
    } finally {
      await turn()
      appendFileSync(file, `${name} closed, aborted: ${signal.aborted}\n`)
    }
  }
})
