// The one module of every pool of a module, for a thread, a process and a browser alike.
import { currentJob, onClose, transfer, workerData } from "effect-workpool/module/worker"

/** Node cannot strip an enum, so this file runs only where something compiles it. */
enum Status {
  Refused = 429
}

const later = () => new Promise((resolve) => setTimeout(resolve))

let atLoad: unknown
try {
  atLoad = workerData()
} catch (error) {
  atLoad = (error as Error).message
}

// A failure is logged, which is a sign that reaches the pool from every kind of worker.
onClose(async () => {
  await later()
  throw new Error(`closed with ${workerData()}`)
})

export const root = (n: number) => {
  if (n >= 0) return Math.sqrt(n)
  throw Object.assign(new RangeError("negative", { cause: new TypeError("why") }), { n, status: Status.Refused })
}

export async function* count(to: number) {
  for (let n = 1; n <= to; n++) yield n
}

export const data = () => ({ atLoad, inJob: workerData() })

let kept: Uint8Array
export const increment = (bytes: Uint8Array) => transfer((kept = bytes.map((byte) => byte + 1)), [kept.buffer])
export const keptLength = () => kept.length

export const ownJob = async () => {
  const { id } = currentJob()
  await later()
  currentJob().report("halfway")
  return { isSame: currentJob().id === id, attempt: currentJob().attempt }
}

let stoppedBy: unknown
export const untilStopped = async () => {
  const { signal } = currentJob()
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve))
  stoppedBy = signal.reason.cause.name
}
export const whyStopped = () => stoppedBy

let meet: (() => void) | undefined
/** Waits until two jobs are running, and then says whether it is still given its own. */
export const ownJobOfTwo = async () => {
  const { id } = currentJob()
  await new Promise<void>((resolve) => (meet === undefined ? (meet = resolve) : resolve(meet())))
  return currentJob().id === id
}
