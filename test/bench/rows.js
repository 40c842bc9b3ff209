// The rows of the benchmark. A contender is a name and the settings to try; the best are used.
export const OURS = "effect-workpool"

const ours = (settings = {}) => ({ name: OURS, tries: [settings] })
const peer = (name, ...tries) => ({ name, tries: tries.length > 0 ? tries : [{}], peer: true })
const reference = (name, ...tries) => ({ ...peer(name, ...tries), peer: false })

const perWorker = (concurrentTasksPerWorker) => ({ concurrentTasksPerWorker })
const queued = (concurrency) => ({ enableTasksQueue: true, tasksQueueOptions: { concurrency } })

/** `depths` are the numbers of jobs to try at each worker. The last is enough for every caller. */
const threadPeers = (...depths) => [
  peer("piscina", ...depths.map(perWorker), { ...perWorker(depths.at(-1)), atomics: "disabled" }),
  peer("tinypool", ...depths.map(perWorker), { ...perWorker(depths.at(-1)), useAtomics: false }),
  peer("poolifier", {}, ...depths.map(queued)),
  peer("workerpool")
]
const rpc = (concurrency) => reference("Effect RPC", { concurrency })

/** poolifier and workerpool may also use JSON, where it can carry the values. */
const processPeers = (depths, serializations = ["advanced", "json"]) => [
  peer("tinypool", ...depths.map(perWorker)),
  peer(
    "poolifier",
    ...serializations.flatMap((serialization) => [{ serialization }, { serialization, ...queued(depths[0]) }])
  ),
  peer("workerpool", ...serializations.map((serialization) => ({ serialization })))
]

const largePeers = threadPeers(1, 8)
const middlingPeers = threadPeers(4, 32)
const tinyPeers = [...threadPeers(16, 256), rpc(256)]

const rate = (section, id, title, work, contenders, more) => ({
  section,
  id,
  title,
  work,
  contenders,
  unit: "jobs/s",
  warmUps: 3,
  rounds: 9,
  ...more
})
const cost = (section, id, title, work, unit, contenders, more) =>
  rate(section, id, title, work, contenders, { unit, lowerIsBetter: true, ...more })

const real = (id, title, work, peers) => rate("Real work on two threads", id, title, work, [ours(), ...peers])
const onProcesses = (id, title, work, peers) =>
  rate("Two processes", `process-${id}`, title, work, [ours(), ...peers], { settings: { processes: true } })

/** The rows of a `group` have the same work and are measured together, so their peers run once. */
const withOption = (id, title, work, settings) =>
  rate("Tiny jobs with options, on two threads", id, title, work, [ours(settings), ...tinyPeers], { group: work })
const besidePlain = (id, title, settings) =>
  rate("What an option costs", id, title, "tinyCallers", [ours(settings), { ...peer("a plain pool"), runs: OURS }], {
    group: "tinyCallers",
    rival: "Without it"
  })

const SHARES = "Tenants and costs"
const manyTenants = { tenants: 1000 }
const withCosts = { costs: 10, budget: 100, rateLimit: { limit: 100_000_000, per: "1 second" } }
const sharing = (id, title, work, settings, plain = {}, more = {}) =>
  rate(SHARES, id, title, work, [ours({ ...plain, ...settings }), { ...peer("a plain pool", plain), runs: OURS }], {
    group: work === "tinyCallers" ? work : `shares ${work} ${plain.via}`,
    rival: "Without them",
    ...more
  })
const sharingFibers = (id, title, via, settings) =>
  sharing(id, title, "onFibers", settings, { via }, { rounds: 15, oneThread: true })
const flood = (id, title, of, rival) =>
  cost(
    "One tenant's wait while another floods the pool",
    id,
    title,
    "shares",
    "ms",
    [ours({ measure: "floodWait", of }), peer(rival, { measure: "floodWait", of: rival })],
    { warmUps: 1, rounds: 5 }
  )
const growthOf = (id, title, unit, contenders) =>
  cost("Growth", id, title, "shares", unit, contenders, { warmUps: 1, rounds: 3 })

const PROMISES = "Through promises"
const throughPromises = (id, title, work) => ({ ...withOption(id, title, work, { promises: true }), section: PROMISES })

const MODULE = "A module on two threads"
const ofModule = (id, title, work, peers) =>
  rate(MODULE, `module-${id}`, title, work, [ours({ module: true }), ...peers])
const programs = (measure, ...more) => [
  ours({ measure, of: "module" }),
  peer("piscina", { measure, of: "piscina" }),
  ...more
]

const SYNTHETIC = "Synthetic jobs on two threads"

/** These rounds are short, and a major collection falls in some of them, so the median needs more. */
const onFibers = (id, title, contenders) =>
  rate("Fibers", id, title, "onFibers", contenders, { rounds: 41, roundsAgainst: 15, oneThread: true })
const startUp = (id, title, settings, rival) => {
  const uncached = reference("ours without the compile cache", {
    ...settings,
    env: { NODE_DISABLE_COMPILE_CACHE: "1" }
  })
  return cost("Start-up", id, title, "startUp", "ms", [ours(settings), rival, { ...uncached, runs: OURS }], {
    rounds: 21
  })
}
const tenfold = (kind, title) =>
  cost(
    "Growth",
    `tenfold-${kind}`,
    `1,000,000 jobs against 100,000, ${title}`,
    "growth",
    "× the time",
    [ours({ measure: "tenfold", kind })],
    { warmUps: 1, rounds: 5, roundsAgainst: 3 }
  )
const observed = (settings) =>
  [
    ours(settings),
    reference("with metrics", { ...settings, metrics: true }),
    reference("with tracing", { ...settings, tracing: true })
  ].map((contender) => ({ ...contender, runs: OURS }))

export const rows = [
  real("pages", "Render Markdown pages of up to 60 kB", "pages", largePeers),
  real("paragraphs", "Render Markdown paragraphs", "paragraphs", middlingPeers),
  real("words", "Count the words of 32 kB of text", "words", largePeers),
  real("non-latin", "The same, in non-Latin scripts", "nonLatinWords", largePeers),
  real("orders-20", "Summarize 20 nested orders", "fewOrders", middlingPeers),
  real("orders-500", "Summarize 500 nested orders", "manyOrders", largePeers),
  real("events", "60 events of a tagged union, there and back", "events", middlingPeers),
  real("trees", "A tree of 364 nodes, there and back", "trees", middlingPeers),
  real("manifests", "`package.json` documents under `Schema.Unknown`, there and back", "manifests", middlingPeers),
  real("vectors", "A `Float32Array` of 1,536, there and back", "vectors", middlingPeers),
  real("copied-64k", "64 kB there and back, copied", "copiedSmall", largePeers),
  real("copied", "1 MB there and back, copied", "copied", largePeers),
  real("transferred", "1 MB there and back, transferred", "transferred", largePeers),
  ofModule("tiny", "Tiny calls from 512 callers", "tinyCallers", threadPeers(16, 256)),
  ofModule("manifests", "`package.json` documents, there and back", "manifests", middlingPeers),
  ofModule("pages", "Render Markdown pages of up to 60 kB", "pages", largePeers),
  ofModule("copied-64k", "64 kB there and back, copied", "copiedSmall", largePeers),
  ofModule("copied", "1 MB there and back, copied", "copied", largePeers),
  ofModule("transferred", "1 MB there and back, transferred", "transferred", largePeers),
  rate(MODULE, "module-transferred-8", "The same, with `concurrency: 8`", "transferred", [
    ours({ module: true, concurrency: 8 }),
    ...largePeers
  ]),
  cost(
    "A module's pool at its start",
    "module-program",
    "A whole program: start two threads, run a job on each, end",
    "program",
    "ms",
    programs("time", reference("bare threads under `effect/Effect`", { measure: "time", of: "bare" })),
    { rounds: 21 }
  ),
  cost(
    "A module's pool at its start",
    "module-memory",
    "Memory for each further thread",
    "program",
    "MB",
    programs("memoryPerThread"),
    { warmUps: 1, rounds: 5 }
  ),
  onProcesses("pages", "Render Markdown pages of up to 60 kB", "pages", processPeers([1, 8])),
  onProcesses("paragraphs", "Render Markdown paragraphs", "paragraphs", processPeers([4, 32])),
  onProcesses("copied", "1 MB there and back, copied", "copied", processPeers([1, 8], ["advanced"])),
  onProcesses("tiny", "Tiny jobs", "tinyCallers", processPeers([16, 256])),
  cost(
    "A whole program",
    "checksums",
    "`npm start` on the files of `effect`",
    "checksums",
    "ms",
    [
      ours(),
      peer("sha256sum and gzip", { filesPerCommand: 64 }, { filesPerCommand: 256 }),
      { ...reference("ours without npm", { withoutNpm: true }), runs: OURS }
    ],
    { warmUps: 1, roundsAgainst: 3, rival: "Under `xargs -P2`" }
  ),
  withOption("async", "An async handler", "tinyAsync", {}),
  withOption("concurrency", "An async handler and `concurrency: 16`", "tinyAsync", { concurrency: 16 }),
  withOption("timeout", "`timeout`", "tinyCallers", { timeout: "30 seconds" }),
  withOption("deadline", "`deadline`", "tinyCallers", { deadline: "30 seconds" }),
  withOption("keys", "100 keys", "tinyCallers", { keys: 100 }),
  besidePlain("rate-limit", "A `rateLimit` that is not reached", { rateLimit: { limit: 10_000_000, per: "1 second" } }),
  besidePlain("drop-oldest", "`dropOldest`, never full", { queue: { capacity: 1024, whenFull: "dropOldest" } }),
  besidePlain("group", "A group of size 2", { groupSize: 2 }),
  besidePlain("routing", "Sticky `routing` of 100 keys", { routing: "sticky", keys: 100 }),
  sharing("tenants", "1,000 tenants, `run` on two threads", "tinyCallers", manyTenants),
  sharing("tenants-map", "1,000 tenants, `map` on two threads", "tinyBatch", manyTenants),
  sharingFibers("tenants-submit", "1,000 tenants, `submit` on fibers", "submit", manyTenants),
  sharingFibers("tenants-fibers", "1,000 tenants, `map` on fibers", "map", manyTenants),
  sharing("costs", "Costs, `run` on two threads", "tinyCallers", withCosts),
  sharing("costs-map", "Costs, `map` on two threads", "tinyBatch", withCosts),
  sharingFibers("costs-submit", "Costs, `submit` on fibers", "submit", withCosts),
  sharingFibers("costs-fibers", "Costs, `map` on fibers", "map", withCosts),
  sharing("tight-budget", "A budget that holds jobs back, `run` on two threads", "tinyCallers", {
    costs: 10,
    budget: 15
  }),
  flood("flood-threads", "On two threads, 99th percentile", "threads", "piscina"),
  flood("flood-fibers", "As a limiter, 99th percentile", "fibers", "p-queue"),
  rate(SYNTHETIC, "map", "Tiny jobs, `map`", "tinyBatch", [ours(), ...tinyPeers]),
  rate(SYNTHETIC, "callers", "Tiny jobs, `run` from 512 callers", "tinyCallers", [ours(), ...tinyPeers], {
    group: "tinyCallers"
  }),
  rate(SYNTHETIC, "single", "Tiny jobs, one at a time", "tinySingle", [ours(), ...threadPeers(1), rpc(1)]),
  rate(SYNTHETIC, "cpu", "2 ms CPU jobs", "cpu", [
    ours(),
    ...threadPeers(2, 16),
    rpc(16),
    reference("two bare threads")
  ]),
  rate(SYNTHETIC, "uneven", "Uneven jobs", "uneven", [ours(), ...tinyPeers], { warmUps: 1, rounds: 7 }),
  cost(
    SYNTHETIC,
    "delay",
    "Event loop delay during tiny `map`, 99th percentile",
    "loopDelay",
    "ms",
    [ours(), ...tinyPeers],
    {
      settingsOf: "map",
      warmUps: 2,
      rounds: 5
    }
  ),
  onFibers("submit", "`submit` all, then collect", [
    ours({ via: "submit" }),
    peer("p-limit"),
    peer("fastq"),
    { ...reference("ours from `Effect.forEach`", { via: "submitEach" }), runs: OURS }
  ]),
  onFibers("fiber-map", "`map`", [ours({ via: "map" }), peer("Effect.forEach")]),
  {
    ...onFibers("fiber-run", "`run` from 100,000 fibers", [ours({ via: "run" }), peer("Semaphore.withPermit")]),
    rounds: 15
  },
  throughPromises("promise-tiny", "Tiny jobs on two threads", "tinyCallers"),
  throughPromises("promise-async", "The same, with an async handler", "tinyAsync"),
  {
    ...onFibers("promise-limit", "`run` as a limiter", [ours({ via: "promises" }), peer("p-limit"), peer("p-queue")]),
    section: PROMISES,
    rounds: 15
  },
  rate("Redis", "redis", "Tiny jobs, `map`", "onRedis", [ours(), peer("BullMQ")]),
  startUp("bundled", "A bundled worker", { bundled: true }, peer("piscina", {}, { compileCache: true })),
  startUp("unbundled", "An unbundled worker", {}, peer("bare worker with Effect and Schema")),
  cost(
    "Growth",
    "heap",
    "Heap for each queued job",
    "growth",
    "bytes",
    [ours({ measure: "heapPerJob" }), peer("fastq", { measure: "heapPerJob", of: "fastq" })],
    { rounds: 3, warmUps: 1 }
  ),
  tenfold("plain", "plain"),
  tenfold("priorities", "with 1,024 priorities"),
  tenfold("keys", "with 1,024 keys"),
  tenfold("cancelled", "all cancelled"),
  growthOf("many-tenants", "Time for each job, with 100,000 tenants", "µs", [
    ours({ measure: "perJob", tenants: 100_000 }),
    ...[10_000, 1000, 100, 10].map((tenants) => ({
      ...reference(`with ${tenants.toLocaleString("en-US")}:`, { measure: "perJob", tenants }),
      runs: OURS
    }))
  ]),
  growthOf("delayed", "Timers for 1,000,000 delayed jobs", "timers", [ours({ measure: "delayTimers" })]),
  growthOf("reports", "Memory growth while a thread reports 10,000,000 times", "MB", [
    ours({ measure: "reportGrowth", count: 10_000_000 })
  ]),
  cost(
    "Growth",
    "stream",
    "Heap growth while `mapStream` passes 10,000,000 items",
    "growth",
    "kB",
    [ours({ measure: "streamGrowth" })],
    { rounds: 1, warmUps: 0 }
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
