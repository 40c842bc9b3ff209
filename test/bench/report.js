import { execFileSync, spawnSync } from "node:child_process"
import { readFileSync, writeFileSync } from "node:fs"
import { availableParallelism, cpus, totalmem, type } from "node:os"
import { fileURLToPath } from "node:url"
import { inspect } from "node:util"
import { chart } from "./chart.js"
import { compare, format } from "./figures.js"

const KEY =
  '"Times as good" is above 1 where this package is ahead, and below 1 where it is behind: our rate over the ' +
  "other's, or the other's time or memory over ours."

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
const show = (settings) => inspect(settings, { breakLength: Infinity, depth: 3, compact: true })
const spread = ({ figures }) => `${format(Math.min(...figures))} to ${format(Math.max(...figures))}`

export const summary = (row) =>
  [
    `[${row.id}] ${row.section}: ${row.title} (${row.unit}) ${compare(row).ratio ?? ""}`,
    ...row.results.map(
      (result) =>
        `  ${result.name.padEnd(36)} ${format(result.figure).padStart(10)}  (${spread(result)})  ${show(result.settings)}`
    )
  ].join("\n")

const table = (head, lines) =>
  [head, head.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n")

const section = (name, rows) => {
  const lines = rows.map((row) => {
    const { best, others, ours, ratio = "" } = compare(row)
    const named = ({ figure, name }) => `${name} ${format(figure)}`
    const rest = others.filter((other) => other !== best).map(named)
    return [
      row.title,
      row.unit,
      `**${format(ours.figure)}** (${spread(ours)})`,
      best ? named(best) : "",
      ratio,
      rest.join("; ")
    ]
  })
  const head = ["Work", "Unit", "effect-workpool (range)", rows[0].rival ?? "Best peer", "Times as good", "Others"]
  const used = (_, column) => lines.some((cells) => cells[column] !== "")
  return `### ${name}\n\n${table(
    head.filter(used),
    lines.map((cells) => cells.filter(used))
  )}`
}

const chosenSettings = (rows) => {
  const names = ["piscina", "tinypool", "poolifier", "workerpool"]
  const tried = rows
    .filter((row) => !row.lowerIsBetter && row.contenders.some(({ tries }) => tries.length > 1))
    .filter((row, at, all) => !row.group || at === all.findIndex(({ group }) => group === row.group))
  const settingsOf = (row, name) => {
    const result = row.results.find((each) => each.name === name)
    return result
      ? show(result.settings)
          .replace(/^\{ (.*) \}$/, "`$1`")
          .replace("{}", "defaults")
      : ""
  }
  const title = (row) =>
    `${row.title}${row.settings?.processes ? ", on processes" : ""}${row.group ? ", and the rows measured with it" : ""}`
  return table(
    ["Work", ...names],
    tried.map((row) => [title(row), ...names.map((name) => settingsOf(row, name))])
  )
}

const redisVersion = () => {
  const { stdout } = spawnSync("redis-server", ["--version"], { encoding: "utf8" })
  return /v=(\S+)/.exec(stdout ?? "")?.[1] ?? "not installed"
}

export const describeSetup = () => {
  const packages = [
    "effect",
    "piscina",
    "tinypool",
    "poolifier",
    "workerpool",
    "p-limit",
    "p-queue",
    "fastq",
    "bullmq",
    "marked"
  ]
  const versions = packages.map(
    (name) => `${name} ${JSON.parse(readFileSync(inRoot(`node_modules/${name}/package.json`))).version}`
  )
  const hardware = `${availableParallelism()} cores of ${cpus()[0].model} with ${Math.round(totalmem() / 2 ** 30)} GiB`
  return `Measured on ${hardware}, ${type()}, Node ${process.versions.node} and Redis ${redisVersion()}, with ${versions.join(", ")}.`
}

/** Rewrites the part of the performance page that lies between its two markers, and the chart. */
export const publish = (rows) => {
  const sections = [...new Set(rows.map((row) => row.section))].map((name) =>
    section(
      name,
      rows.filter((row) => row.section === name)
    )
  )
  const figures = [rows[0].setup, KEY, ...sections, `### The peers' best settings\n\n${chosenSettings(rows)}`].join(
    "\n\n"
  )
  const page = inRoot("docs/performance.md")
  writeFileSync(
    page,
    readFileSync(page, "utf8").replace(/(?<=<!-- figures -->)[^]*(?=<!-- \/figures -->)/, () => `\n\n${figures}\n\n`)
  )
  writeFileSync(
    inRoot("docs/benchmark.svg"),
    chart(rows.filter((row) => !row.lowerIsBetter && !row.rival && compare(row).best))
  )
  execFileSync(inRoot("node_modules/.bin/oxfmt"), [page])
}
