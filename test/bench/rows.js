// The rows that the docs publish.
import {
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
  section,
  tinyPeers,
  withTasks
} from "./entrants.js"

const besidePiscina = (measure, of) => [ours({ measure, of }), peer("piscina", { measure, of: "piscina" })]
const program = (id, title, of) => cost(id, title, "program", "ms", besidePiscina("time", of), { warmUps: 1 })
const memory = (id, title, of) =>
  cost(id, title, "program", "MB", besidePiscina("memoryPerThread", of), { warmUps: 0, rounds: 1 })

export const rows = [
  ...section("Tasks on two threads", [
    withTasks("tiny", "Add two numbers", "tinyCallers", tinyPeers),
    withTasks("orders", "Summarize 20 nested orders", "fewOrders", middlingPeers),
    withTasks("events", "60 events of a tagged union, there and back", "events", middlingPeers),
    withTasks("trees", "A tree of 364 nodes, there and back", "trees", middlingPeers),
    withTasks("manifests", "A `package.json` under `Schema.Unknown`, there and back", "manifests", middlingPeers),
    withTasks("vectors", "A `Float32Array` of 1,536, there and back", "vectors", middlingPeers),
    withTasks("pages", "Render a Markdown page of up to 60 kB", "pages", largePeers),
    withTasks("kept", "64 kB copied there and back, and kept", "kept", largePeers),
    withTasks("copied", "1 MB copied there and back", "copied", largePeers),
    withTasks("transferred", "1 MB transferred, with `concurrency: 8`", "transferred", largePeers, { concurrency: 8 })
  ]),
  ...section("A module on two threads", [
    ofModule("tiny", "Add two numbers", "tinyCallers", tinyPeers),
    ofModule("manifests", "A `package.json`, there and back", "manifests", middlingPeers)
  ]),
  ...section("Tasks on two processes, and through Redis", [
    onProcesses("tiny", "Add two numbers", "tinyCallers", processPeers([16, 256])),
    onProcesses("paragraphs", "Render a Markdown paragraph", "paragraphs", processPeers([4, 32])),
    rate("redis", "Double a number, through Redis", "onRedis", [ours(), peer("BullMQ")], { warmUps: 1, rounds: 3 })
  ]),
  ...section("Jobs that do nothing, eight at a time on one thread", [
    onOneThread("limiter", "`run`, through promises", [ours({ via: "promises" }), peer("p-limit"), peer("p-queue")]),
    onOneThread("submit", "`submit` all, then collect", [ours({ via: "submit" }), peer("fastq")]),
    onOneThread("fiber-map", "`map`", [ours({ via: "map" }), peer("Effect.forEach")])
  ]),
  ...section("Start-up and memory", [
    program("program", "A whole program with two threads and tasks", "tasks"),
    program("module-program", "The same with a module", "module"),
    memory("memory", "Each further thread, with tasks", "tasks"),
    memory("module-memory", "The same with a module", "module"),
    cost(
      "checksums",
      "`npm start` on the files of `effect`",
      "checksums",
      "ms",
      [ours(), peer("sha256sum and gzip", { filesPerCommand: 64 }, { filesPerCommand: 256 })],
      { warmUps: 1, rounds: 1 }
    )
  ])
]
