import { mkdtempSync, rmSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { Effect } from "effect"

/** The test's side of the `Act` task: sees each job start, and tells it how to end. */
export const makeStage = Effect.gen(function* () {
  const folder = mkdtempSync(join(tmpdir(), "stage-"))
  const path = join(folder, "socket")
  const heard = []
  const listeners = new Set<() => void>()
  const sockets = new Set()
  const server = createServer((socket) => {
    sockets.add(socket)
    socket.on("close", () => sockets.delete(socket))
    createInterface(socket)
      .on("error", () => {})
      .once("line", (line) => {
        const message = JSON.parse(line)
        heard.push({ ...message, answer: (cue) => socket.end(cue) })
        if (message.event === "interrupted") socket.end("ok")
        for (const listener of Array.from(listeners)) listener()
      })
    socket.on("error", () => {})
  })
  yield* Effect.acquireRelease(
    Effect.callback((resume) => void server.listen(path, () => resume(Effect.void))),
    () =>
      Effect.callback((resume) => {
        for (const socket of sockets) socket.destroy()
        server.close(() => resume(Effect.sync(() => rmSync(folder, { recursive: true }))))
      })
  )

  /** Waits until the job with this label has reported `event` for the `nth` time. */
  const until = (event, label, nth = 1) =>
    Effect.callback((resume) => {
      const check = () => {
        const found = heard.filter((each) => each.event === event && each.label === label)[nth - 1]
        if (found === undefined) return
        listeners.delete(check)
        resume(Effect.succeed(found))
      }
      listeners.add(check)
      check()
      return Effect.sync(() => listeners.delete(check))
    })
  const labels = (event) => heard.filter((each) => each.event === event).map(({ label }) => label)

  return {
    /** The payload of an `Act` job. With `slowToStop`, its finalizer waits for `letStop`. */
    job: (label, options = {}) => ({ stage: path, label, ...options }),
    /** Gives what the job saw in `Job.current`, and its `pid`. */
    started: (label, nth) => until("started", label, nth),
    /** Waits for a start, and ends it with "succeed", "fail", "die", "exit" or "spin". */
    cue: (label, cue = "succeed", nth = 1) =>
      Effect.tap(until("started", label, nth), (job) => Effect.sync(() => job.answer(cue))),
    spinning: (label, nth) => until("spinning", label, nth),
    interrupted: (label, nth) => until("interrupted", label, nth),
    stopping: (label, nth) => until("stopping", label, nth),
    letStop: (label, nth) => Effect.map(until("stopping", label, nth), (job) => void job.answer("ok")),
    /** The labels of all starts so far, in order. */
    starts: () => labels("started")
  }
})
