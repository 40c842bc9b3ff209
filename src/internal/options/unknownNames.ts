/**
 * Says what was probably meant by an option that does not exist.
 */

/**
 * Names from piscina, tinypool, p-queue, workerpool, poolifier, bottleneck and BullMQ, and our own in the wrong place.
 * The first row counts that has the name, and whose first word is an option of the call. So `perWorker` stands for
 * `Pool.make`, `routing` for any local pool, `priority` for a job, and `dedupe` for a job on a local pool.
 */
const SIZES = "size concurrency maxThreads maxWorkers maxConcurrent max maximum workers threads"
const QUEUE = "capacity maxQueue maxQueueSize highWater tasksQueueOptions enableTasksQueue"
const RATE = "limiter intervalCap interval minTime reservoir reservoirRefreshAmount reservoirRefreshInterval limit per"
const meant: ReadonlyArray<readonly [where: string, names: string, advice?: string]> = [
  ["perWorker", SIZES, "give the size as the first argument"],
  ["size", SIZES],
  ["minSize", "minThreads minWorkers min minimum startWorkers"],
  ["concurrency", "concurrentTasksPerWorker"],
  ["queue.capacity", QUEUE],
  ["queue.whenFull", "whenFull strategy rejectOnDrop"],
  ["rateLimit", `${RATE} strict carryoverIntervalCount carryoverConcurrencyCount`, "use rateLimit: { limit, per }"],
  ["timeout", "expiration throwOnTimeout"],
  ["retry.times", "attempts retries times", "use retry.times, which does not count the first attempt"],
  ["retry.backoff", "backoff"],
  ["retry", "defaultJobOptions", "set retry, timeout and deadline on the pool"],
  ["onError", "errorHandler"],
  ["idleTimeout", "maxInactiveTime"],
  ["gracePeriod", "closeTimeout tasksFinishedTimeout"],
  ["routing", "loadBalancer workerChoiceStrategy workerChoiceStrategyOptions"],
  ["routing", "taskQueue queueClass queueStrategy stricterFIFO", "give jobs a priority or a key"],
  ["routing", "autoStart autorun", "use pause, after make"],
  ["routing", "runtime workerType useWorkerThreads", "choose ThreadPool or ProcessPool"],
  ["metrics", "recordTiming workerHistogram"],
  ["tracing", "telemetry"],
  ["data", "workerData argv forkArgs"],
  ["entry", "filename script filePath"],
  ["spawn", "entry filename script filePath", 'use spawn: () => new Worker(new URL(…), { type: "module" })'],
  ["entry", "workerOptions workerOpts workerThreadOpts forkOpts", "use env, execArgv or resourceLimits"],
  ["killAfter", "terminateTimeout workerTerminateTimeout abortListenerTimeout"],
  ["recycle.afterJobs", "afterJobs isolateWorkers"],
  ["recycle.afterHeapBytes", "afterHeapBytes maxMemoryLimitBeforeRecycle"],
  ["resourceLimits", "maxOldGenerationSizeMb maxYoungGenerationSizeMb stackSizeMb", "put it in resourceLimits"],
  ["connection", "host port redis clientOptions datastore"],
  ["maxStalls", "maxStalledCount"],
  ["keepResults", "removeOnComplete removeOnFail"],
  ["connection", "keepResults", "give it to BullWorker, as consumers drop the finished jobs"],
  ["id", "jobId deduplication dedupe"],
  ["dedupe", "id jobId", "use name to label the job or dedupe to share it, as only a task's job has an id"],
  ["dedupe", "deduplication"],
  ["cost", "weight"],
  ["tenant", "group"],
  ["tenants", "tenant"],
  ["routing", "weight", "use tenants"],
  ["priority", "lifo"],
  ["priority", "signal abortSignal", "interrupt the caller, or give the signal to Effect.runPromise"],
  [
    "dedupe",
    "transfer transferList",
    "declare what is transferred in the task's schema, or for a module mark the argument with transfer(value, buffers)"
  ],
  ["dedupe", SIZES, "set the pool's size, or use pool.group(size)"],
  ["priority", SIZES, "set the size of each consumer's pool"],
  // Inside `queue`, `rateLimit`, `retry` and `retry.backoff`
  ["capacity", `size max limit ${QUEUE}`],
  ["whenFull", "strategy"],
  ["limit", "max intervalCap reservoir"],
  ["per", "duration interval minTime"],
  ["times", "attempts retries", "use times, which does not count the first attempt"],
  ["backoff", "delay"],
  ["initial", "delay"]
]

/** Edits between two words, where to swap two neighbours is one. */
const distance = (a: string, b: string): number => {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)]
  for (let i = 1; i <= a.length; i++) {
    const [above, row] = [rows[i - 1]!, [i]]
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? rows[i - 2]![j - 2]! : Infinity
      row[j] = Math.min(above[j]! + 1, row[j - 1]! + 1, above[j - 1]! + Number(a[i - 1] !== b[j - 1]), swapped + 1)
    }
    rows.push(row)
  }
  return rows[a.length]![b.length]!
}

const MAX_NAME = 40

/** Ignores case, separators and a unit, as in `timeout_ms`. */
const bare = (name: string): string =>
  name
    .slice(0, MAX_NAME)
    .toLowerCase()
    .replace(/[-_ ]|(?<=...)(ms|millis|seconds)$/g, "")

const nearest = (name: string, known: ReadonlyArray<string>): string | undefined => {
  const edits = known.map((option) => distance(bare(name), bare(option)))
  const fewest = Math.min(...edits)
  return fewest <= (bare(name).length < 6 ? 1 : 2) ? known[edits.indexOf(fewest)] : undefined
}

export const adviceFor = (name: string, known: ReadonlyArray<string>): string => {
  const row = meant.find(([where, names]) => known.includes(where.split(".")[0]!) && names.split(" ").includes(name))
  if (row !== undefined) return row[2] ?? `use ${row[0]}`
  const near = nearest(name, known)
  return near === undefined ? `there are: ${known.join(", ") || "none"}` : `did you mean ${near}?`
}
