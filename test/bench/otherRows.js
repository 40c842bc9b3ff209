// Rows that run only when they are named. They show whether a change has slowed a path that no published row takes.
import {
  asOurs,
  cost,
  largePeers,
  middlingPeers,
  ofModule,
  onOneThread,
  onProcesses,
  ours,
  peer,
  processPeers,
  rate,
  reference,
  section,
  threadPeers,
  tinyPeers,
  withTasks
} from "./entrants.js"

const plainPool = (settings) => asOurs(peer("a plain pool", settings))
const besidePlain = (id, title, settings, work = "tinyCallers") =>
  rate(id, title, work, [ours(settings), plainPool({})])
const besidePlainFibers = (id, title, via, settings) =>
  onOneThread(id, title, [ours({ via, ...settings }), plainPool({ via })])

const manyTenants = { tenants: 1000 }
const withCosts = { costs: 10, budget: 100, rateLimit: { limit: 100_000_000, per: "1 second" } }

const slow = { launches: 3, warmUps: 1, rounds: 1 }
const growth = (id, title, work, unit, ...entrants) => cost(id, title, work, unit, entrants, slow)
const tenfold = (kind, title) =>
  growth(`tenfold-${kind}`, `Ten times the jobs, ${title}`, "growth", "× the time", ours({ measure: "tenfold", kind }))
const flood = (id, title, of, rival) =>
  growth(
    id,
    title,
    "shares",
    "ms",
    ours({ measure: "floodWait", of }),
    peer(rival, { measure: "floodWait", of: rival })
  )
const streamed = (id, title, settings) =>
  cost(id, title, "streamed", "ms of CPU", [ours(settings), asOurs(peer("one array", { ...settings, asArray: true }))])

export const otherRows = [
  ...section("Other work on threads", [
    withTasks("paragraphs", "Render a Markdown paragraph", "paragraphs", middlingPeers),
    withTasks("words", "Count the words of 32 kB of text", "words", largePeers),
    withTasks("non-latin", "The same, in non-Latin scripts", "nonLatinWords", largePeers),
    withTasks("orders-500", "Summarize 500 nested orders", "manyOrders", largePeers),
    withTasks("copied-64k", "64 kB copied there and back, and dropped", "copiedSmall", largePeers),
    withTasks("transferred-1", "1 MB transferred, one job on each thread", "transferred", largePeers),
    withTasks("map", "Add two numbers, with `map`", "tinyBatch", tinyPeers),
    withTasks("single", "Add two numbers, one job at a time", "tinySingle", threadPeers(1)),
    withTasks("async", "Add two numbers, in an async handler", "tinyAsync", tinyPeers),
    withTasks("promises", "Add two numbers, through promises", "tinyCallers", tinyPeers, { promises: true }),
    withTasks("rpc", "Add two numbers, beside Effect's RPC", "tinyCallers", [peer("Effect RPC", { concurrency: 256 })]),
    withTasks("cpu", "2 ms of arithmetic", "cpu", [...threadPeers(2, 16), reference("two bare threads")]),
    withTasks("uneven", "Tiny jobs, of which one in 200 takes 20 ms", "uneven", tinyPeers),
    cost("delay", "The event loop's delay in `map`, 99th percentile", "loopDelay", "ms", [ours(), ...tinyPeers])
  ]),
  ...section("Other work of a module", [
    ofModule("pages", "Render a Markdown page of up to 60 kB", "pages", largePeers),
    ofModule("kept", "64 kB copied there and back, and kept", "kept", largePeers),
    ofModule("copied", "1 MB copied there and back", "copied", largePeers),
    ofModule("transferred", "1 MB transferred, with `concurrency: 8`", "transferred", largePeers, { concurrency: 8 }),
    ofModule("transferred-1", "1 MB transferred, one job on each thread", "transferred", largePeers)
  ]),
  ...section("Other work on processes", [
    onProcesses("pages", "Render a Markdown page of up to 60 kB", "pages", processPeers([1, 8])),
    onProcesses("copied", "1 MB copied there and back", "copied", processPeers([1, 8], ["advanced"]))
  ]),
  ...section("A stream of 5,000 small elements", [
    streamed("stream", "From a Stream", {}),
    streamed("stream-generator", "From a generator, through promises", { promises: true }),
    streamed("module-stream", "From a module's generator", { module: true })
  ]),
  ...section("Other calls on one thread", [
    onOneThread("fiber-run", "`run` from 100,000 fibers", [ours({ via: "run" }), peer("Semaphore.withPermit")]),
    onOneThread("submit-each", "`submit` from `Effect.forEach`", [ours({ via: "submitEach" }), peer("fastq")]),
    onOneThread("limiter-alone", "`run` with `lend: false`", [ours({ via: "promises", lend: false }), peer("p-limit")]),
    onOneThread("limiter-signal", "`run` with jobs that take their signal", [
      ours({ via: "promises", takesSignal: true }),
      peer("p-limit")
    ])
  ]),
  ...section("What an option costs tiny jobs", [
    besidePlain("concurrency", "`concurrency: 16`", { concurrency: 16 }, "tinyAsync"),
    besidePlain("timeout", "`timeout`", { timeout: "30 seconds" }),
    besidePlain("deadline", "`deadline`", { deadline: "30 seconds" }),
    besidePlain("keys", "100 keys", { keys: 100 }),
    besidePlain("rate-limit", "A `rateLimit` that is not reached", { rateLimit: { limit: 1e7, per: "1 second" } }),
    besidePlain("drop-oldest", "`dropOldest`, never full", { queue: { capacity: 1024, whenFull: "dropOldest" } }),
    besidePlain("group", "A group with a size", { groupSize: 256 }),
    besidePlain("routing", "Sticky `routing` of 100 keys", { routing: "sticky", keys: 100 }),
    besidePlain("tenants", "1,000 tenants", manyTenants),
    besidePlain("tenants-map", "1,000 tenants, with `map`", manyTenants, "tinyBatch"),
    besidePlain("costs", "Costs", withCosts),
    besidePlain("costs-map", "Costs, with `map`", withCosts, "tinyBatch"),
    besidePlain("tight-budget", "A budget that holds jobs back", { costs: 10, budget: 15 }),
    besidePlain("metrics", "`metrics`, with `map`", { metrics: true }, "tinyBatch"),
    besidePlain("tracing", "`tracing`, with `map`", { tracing: true }, "tinyBatch"),
    besidePlainFibers("tenants-submit", "1,000 tenants, `submit` on fibers", "submit", manyTenants),
    besidePlainFibers("tenants-fibers", "1,000 tenants, `map` on fibers", "map", manyTenants),
    besidePlainFibers("costs-submit", "Costs, `submit` on fibers", "submit", withCosts),
    besidePlainFibers("costs-fibers", "Costs, `map` on fibers", "map", withCosts),
    besidePlainFibers("metrics-fibers", "`metrics`, `map` on fibers", "map", { metrics: true }),
    besidePlainFibers("tracing-fibers", "`tracing`, `map` on fibers", "map", { tracing: true })
  ]),
  ...section("One tenant's wait while another floods the pool, 99th percentile", [
    flood("flood-threads", "On two threads", "threads", "piscina"),
    flood("flood-fibers", "As a limiter", "fibers", "p-queue")
  ]),
  ...section("Growth", [
    growth(
      "heap",
      "Heap for each queued job",
      "growth",
      "bytes",
      ours({ measure: "heapPerJob" }),
      peer("fastq", { measure: "heapPerJob", of: "fastq" })
    ),
    tenfold("plain", "plain"),
    tenfold("priorities", "with 1,024 priorities"),
    tenfold("keys", "with 1,024 keys"),
    tenfold("cancelled", "all cancelled"),
    growth(
      "many-tenants",
      "Time for each job, with 100,000 tenants",
      "shares",
      "µs",
      ours({ measure: "perJob", tenants: 100_000 }),
      asOurs(peer("with 10", { measure: "perJob", tenants: 10 }))
    ),
    growth("delayed", "Timers for 1,000,000 delayed jobs", "shares", "timers", ours({ measure: "delayTimers" })),
    growth("reports", "Memory for 10,000,000 reports", "shares", "MB", ours({ measure: "reportGrowth", count: 1e7 })),
    growth("map-stream", "Heap for 10,000,000 items of `mapStream`", "growth", "kB", ours({ measure: "streamGrowth" }))
  ])
]
