import { closeSync, openSync, unlinkSync } from "node:fs"
import { platform } from "node:os"
import { nodeProcess as process } from "../../../../util/runtime.ts"

/** The files of a process pool's queue. Only their descriptors lead to them, and they are in memory. */
export interface QueueFiles {
  /** Shared with the children, and so is its position. */
  readonly offers: number
  readonly data: number
}

const openUnnamed = (): number => {
  const path = `/dev/shm/effect-workpool-${process.getBuiltinModule("node:crypto").randomUUID()}`
  const fd = openSync(path, "wx+", 0o600)
  unlinkSync(path)
  return fd
}

/** Gives nothing where they cannot be had. Linux is where a read is known to move a shared position atomically. */
export const openQueueFiles = (): QueueFiles | undefined => {
  if (platform() !== "linux") return undefined
  let offers: number | undefined
  try {
    return { offers: (offers = openUnnamed()), data: openUnnamed() }
  } catch {
    if (offers !== undefined) closeSync(offers)
    return undefined
  }
}
