// Tasks that use what a thread or a process has of the system.
import { spawn } from "node:child_process"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const Describe = Task.make("Describe", { success: Schema.Unknown })
export const Hoard = Task.make("Hoard", { payload: Schema.Number, success: Schema.Number })
export const Depth = Task.make("Depth", { success: Schema.Number })
export const StartSleep = Task.make("StartSleep", { success: Schema.Number })
export const PrintAndSpin = Task.make("PrintAndSpin")
export const System = TaskGroup.make("System", [Describe, Hoard, Depth, StartSleep, PrintAndSpin])

const hoard = []

const depth = (reached) => {
  try {
    return Math.max(depth(reached + 1), reached)
  } catch {
    return reached
  }
}

export const SystemLive = System.toLayer({
  Describe: () => Effect.sync(() => ({ env: { ...process.env }, cwd: process.cwd(), preloaded: globalThis.preloaded })),
  /** Keeps about this many more megabytes, and gives how many it has. */
  Hoard: (megabytes) =>
    Effect.sync(() => {
      for (let n = 0; n < megabytes; n++) hoard.push(Array.from({ length: 1 << 17 }, (_, at) => at + 0.5))
      return hoard.length
    }),
  Depth: () => Effect.sync(() => depth(0)),
  StartSleep: () => Effect.sync(() => spawn("sleep", ["120"], { stdio: "ignore" }).pid),
  PrintAndSpin: () =>
    Effect.sync(() => {
      console.log("spinning in")
      console.log(String(process.pid))
      for (;;);
    })
})
