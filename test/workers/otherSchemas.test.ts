import { describe, expect } from "@effect/vitest"
import { Effect, Schema as S } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { supervisedBackends } from "../support/backends.ts"
import { live, range } from "../support/rig.ts"
import { fixture, problemOf, sharedPool } from "./support.ts"

const Divide = Task.make("Divide", {
  payload: S.Struct({ whole: S.Number, by: S.Number }),
  success: S.Struct({ times: S.Number, rest: S.Number })
})
const Greet = Task.make("Greet", { payload: S.Struct({ name: S.Number }), success: S.String })
const Count = Task.make("Count", { payload: S.Number, success: S.Number })
const tasks = { group: TaskGroup.make("Versions", [Divide, Greet, Count]), entry: fixture("staleWorker.js") }

describe.each(supervisedBackends)("on $name, a worker file whose schemas differ from the pool's", (backend) => {
  // No worker has started, so the first jobs are queued before the pool knows of the difference.
  const pool = sharedPool(backend.make({ size: 1, minSize: 0 }, tasks))

  live("works if the values fit both, whatever the order of fields", function* () {
    const payloads = range(300).map((whole) => ({ whole, by: 7 }))
    const expected = range(300).map((whole) => ({ times: Math.floor(whole / 7), rest: whole % 7 }))
    expect(yield* pool().map(Divide, payloads)).toEqual(expected)
  })

  live("fails only the jobs whose payload or result does not fit, with CodecError", function* () {
    const jobs = [
      problemOf(pool().run(Greet, { name: 1 })),
      problemOf(pool().run(Count, 1)),
      pool().run(Divide, { whole: 9, by: 2 })
    ]
    expect(yield* Effect.all(jobs, { concurrency: "unbounded" })).toMatchObject([
      { _tag: "CodecError", task: "Greet", part: "payload", path: ["name"] },
      { _tag: "CodecError", task: "Count", part: "success" },
      { times: 4, rest: 1 }
    ])
  })
})
