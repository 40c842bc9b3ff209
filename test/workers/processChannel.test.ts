import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { processes } from "../support/backends.ts"
import { call, Echo, Spoil, spoiled, tasks } from "./fixtures/hosted.js"
import { sharedPool } from "./support.ts"

describe("the channel to a process", () => {
  const shared = sharedPool(processes.make({ size: 1 }, tasks))
  const pid = () => call(shared(), () => process.pid)

  it.live("takes none of a handler's messages for its own, and calls their callbacks", () =>
    Effect.gen(function* () {
      const before = yield* pid()
      const chatter = () => {
        const tags = ["Done", "Log", "Claimed", "Exiting", "Dying", "HeapFull"].map((_tag) => ({ _tag, ref: -2 }))
        const messages = [
          ...tags,
          { cmd: "NODE_HANDLE_ACK" },
          1n,
          new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0))
        ]
        return Promise.all(messages.map((message) => new Promise((resolve) => process.send(message, resolve))))
      }
      expect(yield* call(shared(), chatter)).toEqual(Array(9).fill(null))
      expect(yield* pid()).toBe(before)
    })
  )

  it.live("carries a payload, a result or a chunk as it was checked, though a getter would now give another", () =>
    Effect.gen(function* () {
      const jobs = [
        shared().run(Echo, spoiled()),
        call(shared(), "() => spoiled()"),
        Effect.map(Stream.runCollect(Stream.take(shared().runStream(Spoil, undefined), 2)), ([, chunk]) => chunk)
      ]
      expect(yield* Effect.all(jobs)).toEqual(Array(3).fill({ code: 1 }))
    })
  )

  it.live("carries arrays that are larger than its sockets hold", () =>
    Effect.gen(function* () {
      const sent = [0, 1].map((first) => Uint32Array.from({ length: 3e6 }, (_, at) => first + at).subarray(1))
      const received = yield* shared().run(Echo, sent)
      expect(
        received.map((array, at) => Buffer.from(sent[at].slice().buffer).equals(Buffer.from(array.buffer)))
      ).toEqual([true, true])
    })
  )
})
