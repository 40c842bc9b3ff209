// The rows of the benchmark. A contender is a name and the settings to try; the best are used.
export const OURS = "effect-workpool"

const ours = (settings = {}) => ({ name: OURS, tries: [settings] })
const peer = (name, ...tries) => ({ name, tries: tries.length > 0 ? tries : [{}], peer: true })
const reference = (name, ...tries) => ({ ...peer(name, ...tries), peer: false })

const threadPeers = (depths, batch) => {
  const allAtOnce = (settings) => (batch ? [{ ...settings, inFlight: Infinity }] : [])
  const deep = depths.map((concurrentTasksPerWorker) => ({ concurrentTasksPerWorker }))
  const queued = depths.map((concurrency) => ({ enableTasksQueue: true, tasksQueueOptions: { concurrency } }))
  return [
    peer("piscina", ...deep, { ...deep.at(-1), atomics: "disabled" }, ...allAtOnce(deep.at(-1))),
    peer("tinypool", ...deep, { ...deep.at(-1), useAtomics: false }, ...allAtOnce(deep.at(-1))),
    peer("poolifier", {}, { workerChoiceStrategy: "ROUND_ROBIN" }, ...queued, ...allAtOnce({})),
    peer("workerpool"),
    reference("Effect RPC", { concurrency: depths.at(-1) })
  ]
}

const tinyPeers = threadPeers([16, 256], true)

const rate = (section, id, title, work, contenders) => ({ section, id, title, work, contenders, unit: "jobs/s" })
const cost = (section, id, title, work, unit, contenders, more) => ({
  section,
  id,
  title,
  work,
  unit,
  contenders,
  lowerIsBetter: true,
  ...more
})
/** These rounds are short, and a major collection falls in some of them, so the median needs more. */
const onFibers = (id, title, contenders) => ({
  ...rate("Fibers", id, title, "onFibers", contenders),
  rounds: 41,
  oneThread: true
})
const startUp = (id, title, settings, rival) => {
  const uncached = reference("ours without the compile cache", {
    ...settings,
    oneTask: true,
    env: { NODE_DISABLE_COMPILE_CACHE: "1" }
  })
  const contenders = [ours({ ...settings, oneTask: true }), rival, { ...uncached, runs: OURS }]
  return cost("Start-up", id, title, "startUp", "ms", contenders, { rounds: 21 })
}
const tenfold = (kind, title) =>
  cost(
    "Growth",
    `tenfold-${kind}`,
    `1,000,000 jobs against 100,000, ${title}`,
    "growth",
    "× the time",
    [ours({ measure: "tenfold", kind })],
    { rounds: 5 }
  )
const observed = (settings) =>
  [
    ours(settings),
    reference("with metrics", { ...settings, metrics: true }),
    reference("with tracing", { ...settings, tracing: true })
  ].map((contender) => ({ ...contender, runs: OURS }))

export const rows = (bundle) => [
  rate("Two threads", "map", "Tiny jobs, `map`", "tinyBatch", [ours(), ...tinyPeers]),
  rate("Two threads", "callers", "Tiny jobs, `run` from 512 callers", "tinyCallers", [
    ours(),
    ...threadPeers([16, 256])
  ]),
  rate("Two threads", "single", "Tiny jobs, one at a time", "tinySingle", [ours(), ...threadPeers([1])]),
  rate("Two threads", "cpu", "2 ms CPU jobs", "cpu", [
    ours(),
    ...threadPeers([1, 2, 16]),
    reference("two bare threads")
  ]),
  rate("Two threads", "uneven", "Uneven jobs", "uneven", [ours(), ...threadPeers([1, 2, 16, 256])]),
  rate("Two threads", "copied", "1 MB there and back, copied", "copied", [ours(), ...threadPeers([1, 8]).slice(0, -1)]),
  rate("Two threads", "transferred", "1 MB there and back, transferred", "transferred", [
    ours(),
    ...threadPeers([1, 8]).slice(0, -1)
  ]),
  {
    ...cost("Two threads", "delay", "Event loop delay during tiny `map`, 99th percentile", "loopDelay", "ms", [
      ours(),
      ...tinyPeers
    ]),
    settingsOf: "map",
    rounds: 5
  },
  onFibers("submit", "`submit` all, then collect", [
    ours({ via: "submit" }),
    peer("p-limit"),
    peer("fastq"),
    { ...reference("ours from `Effect.forEach`", { via: "submitEach" }), runs: OURS }
  ]),
  onFibers("fiber-map", "`map`", [ours({ via: "map" }), peer("Effect.forEach")]),
  {
    ...onFibers("fiber-run", "`run` from 100,000 fibers", [ours({ via: "run" }), peer("Semaphore.withPermit")]),
    rounds: 21
  },
  rate("Redis", "redis", "Tiny jobs, `map`", "onRedis", [ours(), peer("BullMQ")]),
  startUp(
    "bundled",
    "A bundled worker",
    { entry: bundle },
    peer("piscina", {}, { env: { NODE_COMPILE_CACHE: `${bundle}.cache` } })
  ),
  startUp("unbundled", "An unbundled worker", {}, peer("bare worker with Effect and Schema")),
  cost(
    "Growth",
    "heap",
    "Heap for each queued job",
    "growth",
    "bytes",
    [ours({ measure: "heapPerJob" }), peer("fastq", { measure: "heapPerJob", of: "fastq" })],
    { rounds: 3 }
  ),
  tenfold("plain", "plain"),
  tenfold("priorities", "with 1,024 priorities"),
  tenfold("keys", "with 1,024 keys"),
  tenfold("cancelled", "all cancelled"),
  cost(
    "Growth",
    "stream",
    "Heap growth while `mapStream` passes 10,000,000 items",
    "growth",
    "kB",
    [ours({ measure: "streamGrowth" })],
    { rounds: 1 }
  ),
  {
    ...rate("Metrics and tracing", "observed-fibers", "`map` on fibers", "onFibers", observed({ via: "map" })),
    rounds: 5
  },
  {
    ...rate("Metrics and tracing", "observed-threads", "Tiny `map` on two threads", "tinyBatch", observed({})),
    rounds: 5
  }
]
