/**
 * The mailbox of a job in a child process. The file loses its name as soon as the pool has opened it.
 */
import { closeSync, openSync, readSync, rmSync, writeSync } from "node:fs"
import { nodeProcess as process } from "../../../../util/runtime.ts"
import { type MailboxStore, MIN_MAILBOX_BYTES } from "../../protocol/mailbox.ts"

const inFile = (path: string, fd: number): MailboxStore => ({
  place: path,
  write: (bytes) => void writeSync(fd, bytes, 0, bytes.length, 0),
  read: (into) => void readSync(fd, into, 0, into.length, 0),
  close() {
    closeSync(fd)
    rmSync(path, { force: true })
  }
})

const create = (folder: string): MailboxStore => {
  const path = `${folder}/effect-workpool-${process.getBuiltinModule("node:crypto").randomUUID()}`
  return inFile(path, openSync(path, "wx", 0o600))
}

/** `/dev/shm` may be small, so a process keeps only so many mailboxes there, and only those of the least size. */
const MAX_IN_MEMORY = 4
let inMemory = 0

export const makeMailbox = (capacity: number): MailboxStore => {
  try {
    if (capacity === MIN_MAILBOX_BYTES && inMemory < MAX_IN_MEMORY) {
      const store = create("/dev/shm")
      inMemory++
      return { ...store, close: () => (inMemory--, store.close()) }
    }
  } catch {
    // Only Linux has that folder.
  }
  return create(process.getBuiltinModule("node:os").tmpdir())
}

export const openMailbox = (path: string): MailboxStore => {
  const store = inFile(path, openSync(path, "r"))
  rmSync(path, { force: true })
  return store
}
