import { mkdtempSync, rmSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { createInterface } from "node:readline"
import { Effect } from "effect"

/** A server to which `Controlled` jobs connect. A test uses it to wait for a job's start, and to say how the job ends. */
export const makeJobController = Effect.gen(function* () {
  const folder = mkdtempSync(join(tmpdir(), "controller-"))
  const path = join(folder, "socket")
  const events = []
  const listeners = new Set<() => void>()
  const sockets = new Set()
  const server = createServer((socket) => {
    sockets.add(socket)
    socket.on("close", () => sockets.delete(socket))
    createInterface(socket)
      .on("error", () => {})
      .once("line", (line) => {
        const message = JSON.parse(line)
        events.push({ ...message, answer: (command) => socket.end(command) })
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

  /** Waits until the job with this label has sent `event` for the `nth` time. */
  const until = (event, label, nth = 1) =>
    Effect.callback((resume) => {
      const check = () => {
        const found = events.filter((each) => each.event === event && each.label === label)[nth - 1]
        if (found === undefined) return
        listeners.delete(check)
        resume(Effect.succeed(found))
      }
      listeners.add(check)
      check()
      return Effect.sync(() => listeners.delete(check))
    })
  const labels = (event) => events.filter((each) => each.event === event).map(({ label }) => label)

  return {
    /** The payload of a `Controlled` job. With `slowToStop`, its finalizer waits for `letStop`. */
    job: (label, options = {}) => ({ controller: path, label, ...options }),
    /** Waits for the job to start. Gives what it saw in `Job.current`, and its `pid`. */
    started: (label, nth) => until("started", label, nth),
    /** Waits for the job to start, and sends it a command: "succeed", "fail", "die", "exit" or "spin". */
    finish: (label, command = "succeed", nth = 1) =>
      Effect.tap(until("started", label, nth), (job) => Effect.sync(() => job.answer(command))),
    spinning: (label, nth) => until("spinning", label, nth),
    interrupted: (label, nth) => until("interrupted", label, nth),
    stopping: (label, nth) => until("stopping", label, nth),
    letStop: (label, nth) => Effect.map(until("stopping", label, nth), (job) => void job.answer("ok")),
    /** The labels of all starts so far, in order. */
    starts: () => labels("started")
  }
})
