import { once } from "node:events"
import { MessageChannel } from "node:worker_threads"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Option } from "effect"
import { SharedMemory } from "effect/workers"
import { fibers, processes, supervisedBackends, threads } from "../support/backends.ts"
import * as V from "./fixtures/values.js"
import { fixture, problemOf, runProgram, sharedPool } from "./support.ts"

const ones = (length) => new Uint8Array(length).fill(1)

describe("binary data, on threads", () => {
  const pool = sharedPool(threads.make({ size: 1 }, V.tasks))

  it.live.each([
    ["CopyIn", 1],
    ["CopyOut", 1],
    ["MoveIn", 0],
    ["MoveOut", 0]
  ])("of 100 MB crosses with one copy, or none if it is transferred (%s)", ([task, copies]) =>
    Effect.gen(function* () {
      const { stdout } = yield* runProgram([fixture("countCopies.js"), task])
      expect(JSON.parse(stdout)).toEqual({ last: 1, copies })
    })
  )

  it.live.each([8, 100_000])("leaves its sender only if the schema says so, in either direction (%i bytes)", (length) =>
    Effect.gen(function* () {
      const [copied, moved] = [ones(length), ones(length)]
      expect(Buffer.compare(yield* pool().run(V.Copy, copied), ones(length))).toBe(0)
      expect(Buffer.compare(yield* pool().run(V.Move, moved), ones(length))).toBe(0)
      expect([copied.length, moved.length]).toEqual([length, 0])

      yield* pool().run(V.CopyOut, length)
      expect(yield* pool().run(V.Kept, undefined)).toBe(length)
      yield* pool().run(V.MoveOut, length)
      expect(yield* pool().run(V.Kept, undefined)).toBe(0)
    })
  )

  it.live.each([8, 64 << 10, 16 << 20])("leaves the value around it as a clone would (%i bytes)", (length) =>
    Effect.gen(function* () {
      const echo = (value) => pool().run(V.Any, value)
      for (const bytes of [ones(length), ones(length + 1).subarray(1)]) {
        const parent = { bytes, children: [] }
        parent.children.push({ parent })
        const cyclic = yield* echo(parent)
        expect([cyclic.children[0].parent === cyclic, Buffer.compare(cyclic.bytes, ones(length))]).toEqual([true, 0])
        expect((yield* echo(Object.assign([bytes], { label: "kept" }))).label).toBe("kept")
      }
      const { buffer } = ones(length)
      const [whole, narrow, wide] = yield* echo([buffer, new Uint8Array(buffer), new Uint32Array(buffer)])
      expect([narrow.buffer === whole, wide.buffer === whole, buffer.byteLength]).toEqual([true, true, length])
      expect((yield* echo(new ArrayBuffer(length, { maxByteLength: 2 * length }))).maxByteLength).toBe(2 * length)
    })
  )

  it.live("is transferred from deep in a value, and once if it is there twice", () =>
    Effect.gen(function* () {
      const floats = Float64Array.of(-0, Number.NaN)
      const copied = ones(5000)
      const back = yield* pool().run(V.MoveDeep, { moved: [Option.some(floats), Option.some(floats)], copied })
      expect(back.moved.map(Option.getOrThrow)).toEqual([0, 1].map(() => Float64Array.of(-0, Number.NaN)))
      expect([floats.length, copied.length]).toEqual([0, 5000])
    })
  )

  it.live("that is part of a larger buffer is copied, and the rest is neither harmed nor sent", () =>
    Effect.gen(function* () {
      const whole = Uint8Array.of(1, 2, 3, 4)
      const back = yield* pool().run(V.Move, whole.subarray(1, 3))
      expect(new Uint8Array(back.buffer)).toEqual(Uint8Array.of(2, 3))
      expect(whole).toEqual(Uint8Array.of(1, 2, 3, 4))

      const [pooled, neighbour] = [Buffer.from("mine"), Buffer.from("theirs")]
      expect(Buffer.from((yield* pool().run(V.Move, pooled)).buffer).toString()).toBe("mine")
      expect(`${pooled} ${neighbour}`).toBe("mine theirs")

      const inMap = yield* pool().run(V.Any, new Map([[1, whole.subarray(3)]]))
      expect(inMap.get(1).buffer.byteLength).toBe(1)
    })
  )

  it.live("that an earlier job emptied is a CodecError, and never an empty payload", () =>
    Effect.gen(function* () {
      const bytes = ones(8)
      const [first, second] = yield* pool().settle(V.MoveIn, [bytes, bytes])
      expect(first.exit).toEqual(Exit.succeed(1))
      expect(Cause.squash(second.exit.cause).message).toContain("emptied by an earlier transfer")
      expect(yield* problemOf(pool().run(V.CopyIn, bytes))).toMatchObject({ _tag: "CodecError" })
      expect(yield* pool().run(V.Move, new Uint8Array(0))).toEqual(new Uint8Array(0))
    })
  )

  it.live("stays with its sender if the job is cancelled in the queue, or its payload does not fit", () =>
    Effect.gen(function* () {
      const floats = Float64Array.of(1)
      yield* problemOf(pool().run(V.MoveDeep, { moved: [Option.some(floats)], copied: "no" }))
      const bytes = ones(8)
      yield* pool().pause
      yield* (yield* pool().submit(V.Move, bytes)).cancel
      yield* pool().resume
      yield* pool().run(V.Any, 0)
      expect([floats.length, bytes.length]).toEqual([1, 8])
    })
  )

  it.live("in shared memory stays shared, even where the schema asks for a transfer", () =>
    Effect.gen(function* () {
      const counter = SharedMemory.make(Int32Array, 1)
      yield* pool().map(V.Increment, [counter, counter, counter])
      expect(counter[0]).toBe(3)
      const back = yield* pool().run(V.Move, new Uint8Array(counter.buffer))
      back.fill(0)
      expect(counter[0]).toBe(0)
    })
  )

  it.live("a MessagePort can be handed over", () =>
    Effect.gen(function* () {
      const { port1, port2 } = new MessageChannel()
      yield* pool().run(V.Greet, { port: port2 })
      expect(yield* Effect.promise(() => once(port1, "message"))).toEqual(["hello"])
      port1.close()
    })
  )
})

describe.each(supervisedBackends)("a transferable payload that is needed again, on $name", (backend) => {
  it.live("reaches every attempt and every worker whole", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 2, minSize: 2 }, V.tasks)
      expect(yield* pool.run(V.Flaky, ones(5000), { retry: { times: 1 } })).toBe(5000)
      expect(yield* pool.broadcast(V.MoveIn, ones(5000))).toEqual([1, 1])

      const retrying = yield* backend.make({ size: 1, retry: { times: 1 } }, V.tasks)
      expect(yield* retrying.map(V.Flaky, [ones(8), ones(5000)])).toEqual([8, 5000])
    })
  )
})

describe("where there is no transfer", () => {
  it.live.each([fibers, processes])("the same task works, and the sender keeps its data ($name)", (backend) =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1 }, V.tasks)
      const bytes = ones(20 * 2 ** 20)
      expect(Buffer.compare(yield* pool.run(V.Move, bytes), ones(20 * 2 ** 20))).toBe(0)
      expect(bytes.length).toBe(20 * 2 ** 20)
    })
  )

  it.live("a port or shared memory is a CodecError in a process, and never a silent copy", () =>
    Effect.gen(function* () {
      const pool = yield* processes.make({ size: 1 }, V.tasks)
      const { port1: port } = new MessageChannel()
      const detail = "it can be sent to a thread, but not to a process"
      expect(yield* problemOf(pool.run(V.Greet, { port }))).toMatchObject({ path: ["port"], detail })
      expect(yield* problemOf(pool.run(V.Any, [new SharedArrayBuffer(1)]))).toMatchObject({ path: [0], detail })
      const unshared = yield* problemOf(pool.run(V.Increment, SharedMemory.make(Int32Array, 1)))
      expect(unshared.message).toContain("Int32Array in shared memory")
    })
  )
})
