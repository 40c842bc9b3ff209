import { threads } from "effect-workpool/module"
import { expect, it } from "vitest"
import { range } from "../support/rig.ts"
import { modulePool } from "./support.ts"

const meetingPool = () => {
  const count = new Int32Array(new SharedArrayBuffer(4))
  return { count, ...modulePool({ make: threads }, { module: "meeting.js", size: 2, minSize: 2, data: { count } }) }
}

it("after light jobs, a free thread takes a job though the other is held and the pool is blocked", async () => {
  const { count, pool } = meetingPool()
  await Promise.all([pool.call.meet(2), pool.call.meet(2)])
  const text = "x".repeat(4000)
  for (const total of range(30).map((round) => 4 + 2 * round)) {
    await Promise.all(range(100).map(() => pool.call.echo(text)))
    const calls = [pool.call.meet(total, text), pool.call.meet(total, text)]
    for (let seen; (seen = Atomics.load(count, 0)) < total;) {
      expect(Atomics.wait(count, 0, seen, 30_000)).not.toBe("timed-out")
    }
    await Promise.all(calls)
  }
  expect(count[0]).toBe(62)
})
