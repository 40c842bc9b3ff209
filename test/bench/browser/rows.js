import { jobs } from "./jobs.js"

/** A caller sends the same payload again and again, and checks each result. */
const repeating = (job, payloadOf) => (call, id) => {
  const payload = payloadOf(id)
  const expected = jobs[job](payload)
  return async () => (await call(job, payload)) === expected
}

const tiny = repeating("add", (id) => ({ a: id, b: 1 }))

const orders = (id) =>
  Array.from({ length: 20 }, (_, at) => ({
    id: at,
    customer: `customer ${id + at}`,
    lines: Array.from({ length: 1 + (at % 5) }, (_, count) => ({ item: `item ${at * count}`, count }))
  }))

const moving = (call) => {
  let bytes = new Uint8Array(1 << 20)
  return async () => {
    const expected = (bytes[0] + 1) & 255
    bytes = await call("touch", bytes)
    return bytes[0] === expected && bytes.length === 1 << 20
  }
}

export const rows = {
  tiny: { title: "Tiny jobs, from 512 callers", callers: 512, caller: tiny },
  single: { title: "Tiny jobs, one at a time", callers: 1, caller: tiny },
  orders: { title: "Sum 20 nested orders", callers: 64, caller: repeating("total", orders) },
  cpu: {
    title: "Half a million steps of arithmetic",
    callers: 16,
    caller: repeating("crunch", (seed) => ({ seed, steps: 500_000 }))
  },
  moved: { title: "Transfer 1 MiB there and back", callers: 16, caller: moving }
}
