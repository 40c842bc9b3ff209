import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { isRunning } from "./hosted.ts"
import { makeJournal } from "./journal.ts"
import { fixture, pollUntil, startProgram } from "./support.ts"

const pidsOf = (journal) => journal.workers("built").map((worker) => Number.parseInt(worker))

/** In a process group of its own, as a shell starts it. Whatever is left of the group is killed at the end. */
const startParent = (args, env) =>
  Effect.acquireRelease(startProgram([fixture("parent.js"), ...args], { detached: true, env }), ({ child }) =>
    Effect.ignore(Effect.try(() => process.kill(-child.pid, "SIGKILL")))
  )

it.live("when the parent dies by SIGKILL no child is left, whether it was idle, waiting or spinning", () =>
  Effect.gen(function* () {
    const journal = yield* makeJournal
    const { child } = yield* startParent([journal.path, "wait", "spin", "nothing"])
    yield* pollUntil(() => journal.labels("started").length === 3)
    expect(pidsOf(journal).map(isRunning)).toEqual([true, true, true])
    child.kill("SIGKILL")
    yield* pollUntil(() => !pidsOf(journal).some(isRunning))
    expect(journal.workers("released")).toHaveLength(2)
  })
)

it.live("nor is a child left that was stuck in its imports", () =>
  Effect.gen(function* () {
    const env = { ENTRY: fixture("brokenWorker.js"), FAULT: "spins", SAY_PID: "1" }
    const { child, output } = yield* startParent(["unused", "nothing"], env)
    const pid = yield* pollUntil(() => Number.parseInt(output.stdout))
    expect(isRunning(pid)).toBe(true)
    child.kill("SIGKILL")
    yield* pollUntil(() => !isRunning(pid))
  })
)

it.live.each(["SIGINT", "SIGTERM"])(
  "%s to the whole group leaves the parent to decide how its children stop",
  (signal) =>
    Effect.gen(function* () {
      const journal = yield* makeJournal
      const { child, ended } = yield* startParent([journal.path, "wait", "nothing"])
      yield* pollUntil(() => journal.labels("started").length === 2)
      process.kill(-child.pid, signal)
      const { code, stdout } = yield* ended
      expect([code, JSON.parse(stdout)]).toEqual([0, { signal, after: "after", outcomes: ["PoolClosed", "nothing"] }])
      expect(journal.workers("built")).toHaveLength(2)
      expect(journal.workers("released")).toHaveLength(2)
      expect(pidsOf(journal).some(isRunning)).toBe(false)
    })
)
