// Who runs in a row. An entrant is a contender's name and the settings to try for it.
export const OURS = "effect-workpool"

export const ours = (settings = {}) => ({ name: OURS, tries: [settings] })

export const peer = (name, ...tries) => ({ name, tries: tries.length > 0 ? tries : [{}], isPeer: true })

/** Is measured and printed, and never counts as the best peer. */
export const reference = (name, settings = {}) => ({ name, tries: [settings] })

/** An entrant under another name that runs this package. */
export const asOurs = (entrant) => ({ ...entrant, runs: OURS })

const perWorker = (concurrentTasksPerWorker) => ({ concurrentTasksPerWorker })
const queued = (concurrency) => ({ enableTasksQueue: true, tasksQueueOptions: { concurrency } })

/** `depths` are the numbers of jobs to try at each worker. The last is enough for every caller. */
export const threadPeers = (...depths) => [
  peer("piscina", ...depths.map(perWorker), { ...perWorker(depths.at(-1)), atomics: "disabled" }),
  peer("tinypool", ...depths.map(perWorker), { ...perWorker(depths.at(-1)), useAtomics: false }),
  peer("poolifier", {}, ...depths.map(queued)),
  peer("workerpool")
]

/** poolifier and workerpool may also use JSON, where it can carry the values. */
export const processPeers = (depths, serializations = ["advanced", "json"]) => [
  peer("tinypool", ...depths.map(perWorker)),
  peer(
    "poolifier",
    ...serializations.flatMap((serialization) => [{ serialization }, { serialization, ...queued(depths[0]) }])
  ),
  peer("workerpool", ...serializations.map((serialization) => ({ serialization })))
]

export const largePeers = threadPeers(1, 8)
export const middlingPeers = threadPeers(4, 32)
export const tinyPeers = threadPeers(16, 256)

/** A row whose figure is jobs a second. `work` is a name in `works.js`, and the first entrant is ours. */
export const rate = (id, title, work, entrants, more) => ({
  id,
  title,
  work,
  entrants,
  unit: "jobs/s",
  launches: 5,
  warmUps: 3,
  rounds: 4,
  ...more
})

export const withTasks = (id, title, work, peers, settings) => rate(id, title, work, [ours(settings), ...peers])

export const cost = (id, title, work, unit, entrants, more) =>
  rate(id, title, work, entrants, { unit, lowerIsBetter: true, ...more })

/** These rounds are short, and a major collection falls in some of them, so a launch needs more. */
export const onOneThread = (id, title, entrants, more) =>
  rate(id, title, "onFibers", entrants, { rounds: 10, isPinned: true, ...more })

export const onProcesses = (id, title, work, peers) =>
  rate(`process-${id}`, title, work, [ours(), ...peers], { settings: { processes: true } })

export const ofModule = (id, title, work, peers, settings) =>
  rate(`module-${id}`, title, work, [ours({ module: true, ...settings }), ...peers])

export const section = (name, rows) => rows.map((row) => ({ ...row, section: name }))
