import { processes, type ProcessOptions, type ThreadOptions, threads } from "effect-workpool/module"

type Functions = typeof import("./moduleWorker.ts")

export const pool = threads<Functions>("worker.js")
export const untyped = processes("worker.js")
export const members = { ...pool }
export const functions = [{ ...pool.call }, { ...pool.stream }, pool.with({ priority: 1 })] as const
export const group = await pool.group(1)
export const results = [await pool.stats(), pool.call.double(1), pool.stream.count(1)] as const
export const pooling = <M extends object>(url: URL) => ({ ...threads<M>(url) })
export const calling = <M extends object, K extends keyof M>(url: URL) => threads<Pick<M, K>>(url).call
export const options = (ofThreads: ThreadOptions, ofProcesses: ProcessOptions) =>
  [ofThreads, ofProcesses, { ...ofThreads }, { ...ofProcesses }, ofThreads.log, ofThreads.retry] as const
