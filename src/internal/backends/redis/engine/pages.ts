/**
 * The operations that go through many jobs. Each page is one short script, so Redis serves others in between.
 */
import { randomUUID } from "node:crypto"
import type * as Job from "../../../api/job.ts"
import { storeRefusal } from "../store/exits.ts"
import type { Pages, StoredJob } from "../store/store.ts"
import type { Engine } from "./engine.ts"
import { type Described, lineForPeople, storedJob } from "./records.ts"

/** Where BullMQ keeps the jobs in each state. */
const places: Record<Job.State, ReadonlyArray<string>> = {
  queued: ["wait", "prioritized", "waiting-children"],
  delayed: ["delayed"],
  running: ["active"],
  succeeded: ["completed"],
  failed: ["failed"]
}

/** Empty at the end of a place. */
type Cursor = ReadonlyArray<string>

/** Goes through these places in turn, and then on to what `after` gives. `read` is given the first arguments of its script. */
const through =
  <A>(
    names: ReadonlyArray<string>,
    read: (from: Array<string>) => Promise<readonly [Cursor, A]>,
    after: () => Pages<A> | undefined = () => undefined,
    from: Cursor = ["", ""]
  ): Pages<A> =>
  async () => {
    const [cursor, found] = await read([names[0]!, ...from])
    if (cursor.length > 0) return { found, next: through(names, read, after, cursor) }
    return { found, next: names.length > 1 ? through(names.slice(1), read, after) : after() }
  }

const filterOf = (task: string | undefined) => (task === undefined ? "" : `=${task}`)

export const list = (engine: Engine, state: Job.State, task: string | undefined): Pages<ReadonlyArray<StoredJob>> =>
  through(places[state], async (from) => {
    const [cursor, jobs] = await engine.run<[Cursor, Array<Described>]>("list", [...from, filterOf(task)])
    return [cursor, jobs.map(storedJob)]
  })

/** For the scripts that are told where their first page saw the queue end, and that count the jobs which they change. */
const counting = (engine: Engine, script: "retryFailed" | "clear", args: ReadonlyArray<string>) => {
  let last = ""
  return async (from: Array<string>) => {
    const reply = await engine.run<[Cursor, number, string]>(script, [...from, last, ...args])
    last = reply[2]
    return [reply[0], reply[1]] as const
  }
}

export const retryFailed = (engine: Engine, task: string | undefined, id: string | undefined): Pages<number> => {
  const args = [filterOf(task), randomUUID()]
  if (id === undefined) return through(places.failed, counting(engine, "retryFailed", args))
  return async () => ({
    found: await engine.run<number>("retryJobs", [...args, ...engine.storedIds(id)]),
    next: undefined
  })
}

/** A job may move to a place that has been passed, so it goes round until none has. */
export const clear = (engine: Engine, error: unknown): Pages<number> => {
  const read = counting(engine, "clear", [lineForPeople(error), JSON.stringify(storeRefusal(error).exit)])
  const round = (): Pages<number> => {
    let hasFound = false
    const noting = async (from: Array<string>) => {
      const page = await read(from)
      hasFound ||= page[1] > 0
      return page
    }
    return through(["waiting-children", "delayed", "wait", "prioritized"], noting, () =>
      hasFound ? round() : undefined
    )
  }
  return round()
}
