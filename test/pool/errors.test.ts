import { describe, expect, it } from "@effect/vitest"
import { BackendError, WorkerCrashed, WorkerStartFailed } from "effect-workpool"

const circular = { code: 7 }
circular.self = circular

const causes = [
  ["an error", new TypeError("bad"), /Cause: TypeError: bad$/],
  ["a string", "bad", /Cause: "bad"$/],
  ["a symbol", Symbol("bad"), /Cause: .*bad/],
  ["a plain object", { code: 7 }, /Cause: .*"code":7/],
  ["an object without a prototype", Object.assign(Object.create(null), { code: 7 }), /Cause: .*"code":7/],
  ["a circular object", circular, /Cause: .*"code":7/],
  ["an object whose toString throws", { code: 7, toString: () => JSON.parse("{") }, /Cause: /]
]

describe.each(
  [
    [WorkerStartFailed, { reason: "layer", detail: "no." }],
    [WorkerCrashed, { reason: "error" }],
    [BackendError, { reason: "refused", detail: "No." }]
  ].map(([type, fields]) => ({ name: type.name, make: (cause) => new type({ ...fields, cause }) }))
)("the message of $name", ({ make }) => {
  it.each(causes)("describes a cause that is %s", (_kind, cause, expected) => {
    expect(make(cause).message).toMatch(expected)
  })

  it("names no cause if there is none", () => {
    expect(make(undefined).message).not.toContain("Cause")
  })
})

it("a WorkerCrashed with a reason from a later release still has a message", () => {
  expect(new WorkerCrashed({ reason: "later" }).message).toContain("worker died")
})
