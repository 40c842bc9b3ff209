import { expect, it } from "@effect/vitest"
import { FrameReader, toFrames } from "../../dist/internal/backends/workers/transports/socket/frames.js"
import { makeRandom } from "./fixtures/random.js"

const HEADER_BYTES = 12
const seeds = Array.from({ length: 60 }, (_, seed) => seed)

/** Sizes on both sides of each at which a frame is treated differently. */
const sizeOf = ({ below, pick }) => Math.max(0, pick([0, 0, 0, 40, 300, 16 << 10, 64 << 10, 150_000]) + below(80) - 40)

const bytesOf = (random, size) => Buffer.alloc(size + 8, `${random.fraction()}é`).subarray(8)

const valueOf = (random) => {
  const size = sizeOf(random)
  const buffer = () => new Uint8Array(bytesOf(random, size & ~7)).buffer
  return random.pick([
    () => bytesOf(random, size),
    () => new Uint8Array(buffer()).subarray(3),
    () => new BigInt64Array(buffer()),
    () => new DataView(buffer()),
    () => "語".repeat(size),
    () => new Map(random.some(3, (key) => [key, random.below(2) ? valueOf(random) : undefined]))
  ])()
}

const messageOf = (random) => {
  const [ref, at] = [random.below(2 ** 31) - 2 ** 30, random.fraction() * 1e9]
  const results = [undefined, bytesOf(random, sizeOf(random)).toString("latin1"), [random.below(1e7), 2 ** 20]]
  return random.pick([
    () => 0,
    () => ({ _tag: "Started", ref, at }),
    () => ({ _tag: "Claimed", ref, at, result: random.pick(results), next: random.pick([undefined, 0, 2 ** 30 - 1]) }),
    () => ({ _tag: "Run", ref, payload: valueOf(random) }),
    () => ({ _tag: "Done", ref, exit: { _tag: "Success", value: valueOf(random) } }),
    () => ({ _tag: "Item", ref, value: random.some(3, () => valueOf(random)) })
  ])()
}

const bytesFor = (message) => Buffer.concat(toFrames(message))

/** Feeds a reader in pieces of random size, by both of its ways. */
const read = (random, stream) => {
  const [messages, errors] = [[], []]
  const reader = new FrameReader(
    (message) => messages.push(message),
    (error) => errors.push(error)
  )
  for (let at = 0; at < stream.length;) {
    const piece = stream.subarray(at, at + 1 + random.below(random.pick([3, 30, 20_000, 200_000])))
    const space = reader.space()
    const count = random.below(2) ? Math.min(piece.length, space.length) : undefined
    if (count === undefined) reader.push(piece)
    else reader.filled((space.set(piece.subarray(0, count)), count))
    at += count ?? piece.length
  }
  return { messages, errors }
}

/** Vitest's own comparison takes seconds over large arrays. */
const { isDeepStrictEqual: same } = process.getBuiltinModule("node:util")

it("messages arrive whole and in order, however the stream is split", () => {
  for (const seed of seeds) {
    const random = makeRandom(seed)
    const messages = random.some(25, () => messageOf(random))
    expect(same(read(random, Buffer.concat(messages.map(bytesFor))), { messages, errors: [] }), `seed ${seed}`).toBe(
      true
    )
  }
})

it("a damaged header breaks the channel once, and the messages before it arrive", () => {
  for (const seed of seeds) {
    const random = makeRandom(seed)
    const before = random.some(4, () => messageOf(random))
    const rest = Buffer.concat([messageOf(random), messageOf(random)].map(bytesFor))
    rest[random.below(HEADER_BYTES)] ^= 1 + random.below(255)
    const { errors, messages } = read(random, Buffer.concat([...before.map(bytesFor), rest]))
    expect([same(messages, before), errors.length], `seed ${seed}`).toEqual([true, 1])
  }
})

it("a body that cannot be read breaks the channel once, and the messages before it arrive", () => {
  const random = makeRandom(1)
  const before = random.some(4, () => messageOf(random))
  const damaged = bytesFor({ _tag: "Stop", ref: 1 }).fill(0xfe, HEADER_BYTES)
  const { errors, messages } = read(random, Buffer.concat([...before.map(bytesFor), damaged, bytesFor(0)]))
  expect([same(messages, before), errors.length]).toEqual([true, 1])
})
