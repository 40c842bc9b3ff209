import { appendFileSync } from "node:fs"
import { setTimeout } from "node:timers/promises"
import { Redactable, Schema as S } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { handlers } from "effect-workpool/promise"

export const Describe = Task.make("Describe", { payload: S.Boolean, success: Task.unchecked() })
export const Hold = Task.make("Hold")
export const Throw = Task.make("Throw", { payload: Task.unchecked(), error: Task.unchecked() })
export const SetUp = TaskGroup.make("SetUp", [Describe, Hold, Throw], {
  data: S.Struct({ notes: S.String, version: S.Number })
})

class ParseError extends SyntaxError {
  name = "ParseError"
  line = 3
}

export const parseError = () => new ParseError("unexpected }", { cause: new RangeError("why") })

export const SetUpLive = handlers(SetUp, async ({ data, onClose, workerId }) => {
  const note = (line) => appendFileSync(data.notes, `${line}\n`)
  onClose(() => note(`closed ${workerId} of version ${data.version}`))
  onClose(() => setTimeout(1).then(() => note("closing")))
  await setTimeout(1)
  if (data.version < 0) throw new Error("no such version")
  return {
    Describe(later, job) {
      const describe = ({ attempt, id, isCancelled } = job) => [
        id,
        attempt,
        job.workerId,
        workerId,
        isCancelled(),
        data.version
      ]
      return later ? setTimeout(1).then(() => describe()) : describe()
    },
    async Hold(_, { isCancelled, signal }) {
      note("held")
      await setTimeout(60_000, undefined, { signal }).catch(() => {})
      const { cause, name } = signal.reason
      note(`${name} ${cause.constructor.name} ${cause.option} ${isCancelled()}`)
    },
    Throw(value) {
      if (value === "secret") throw { login: { password: "hunter2", [Redactable.symbolRedactable]: () => "hidden" } }
      throw value ?? parseError()
    }
  }
})
