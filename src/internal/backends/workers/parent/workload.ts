import type { WorkerStartFailed } from "../../../api/errors.ts"
import type { Packed, Route } from "../../../codec/wire.ts"
import type { Attempt } from "../../../model/job.ts"
import type { Loop } from "../../../scheduler/loop.ts"
import type { Hello, Item } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import type { Host } from "./host.ts"

/** Gives a pool's start-up data as one worker can read it. Throws `CodecError`. */
export type StartData = (fingerprint: string) => Packed

/** Threads read one copy of the data's bytes, which the pool keeps for the workers that it starts later. */
export const dataRoute = ({ shares }: Host): Route => ({
  from: "pool",
  betweenThreads: shares !== "files",
  sharesLayouts: true,
  inSharedMemory: shares === "memory"
})

export interface WorkerCallParts {
  readonly loop: Pick<Loop, "fork" | "context" | "asyncContext">
  readonly port: WorkerPort
  attemptOf(ref: number): Attempt | undefined
}

/** Runs one worker's calls to other pools. */
export interface Calls {
  run(call: Item<"call">): void
  cancel(id: number): void
  cancelThoseOf(attempt: Attempt): void
  cancelAll(): void
}

/** What a pool's workers run: a group's tasks, or a module's exports. */
export interface Workload {
  readonly isModule: boolean
  /** As `Init.tasks`. */
  readonly tasks: ReadonlyArray<string>
  /** `setData` replaces it. */
  data: StartData
  /** The error for a worker that serves something else. `entry` is as in `LaunchedWorker`. */
  mismatch(entry: string | undefined, hello: Hello): WorkerStartFailed | undefined
  /** Whether the worker lays out every value as the pool does. */
  sharesLayouts(hello: Hello): boolean
  calls?(parts: WorkerCallParts): Calls
}
