/**
 * Ends what a worker has started and left behind.
 */
import { readdirSync, readFileSync } from "node:fs"
import { nodeProcess as process } from "../../../util/runtime.ts"

/** Whether a child process leads a process group. On Windows, Node itself ends a process's children with it. */
export const HAS_GROUPS: boolean = process.platform !== "win32"

/** A negative id names a process group. */
export const kill = (pid: number): void => {
  try {
    process.kill(pid, "SIGKILL")
  } catch {
    // It has gone.
  }
}

const orNone = <A>(read: () => Array<A>): Array<A> => {
  try {
    return read()
  } catch {
    return []
  }
}

/** The processes of this one's session, where the system lists them as Linux does. */
const listSession = (): Array<{ readonly pid: number; readonly parent: number }> => {
  const all = orNone(() => readdirSync("/proc").filter((name) => /^\d+$/.test(name))).flatMap((pid) =>
    orNone(() => {
      const stat = readFileSync(`/proc/${pid}/stat`, "latin1")
      const [, parent, , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ")
      return [{ pid: Number(pid), parent: Number(parent), session }]
    })
  )
  const own = all.find(({ pid }) => pid === process.pid)
  return all.filter(({ session }) => session === own?.session)
}

/** A thread's subprocesses have no group of their own, so their descendants must be looked for. */
export const killTrees = (roots: ReadonlySet<number>): void => {
  if (roots.size === 0) return
  const session = listSession()
  const doomed = new Set(roots)
  for (const each of doomed) for (const { parent, pid } of session) if (parent === each) doomed.add(pid)
  for (const pid of doomed) kill(pid)
}
