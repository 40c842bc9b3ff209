import { execFileSync, spawnSync } from "node:child_process"
import { readFileSync, writeFileSync } from "node:fs"
import { availableParallelism, cpus, totalmem, type } from "node:os"
import { fileURLToPath } from "node:url"
import { inspect } from "node:util"
import { chart } from "./chart.js"
import { compare, figureOf, format, showRatio } from "./figures.js"

const inRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
const show = (settings) => inspect(settings, { breakLength: Infinity, depth: 3, compact: true })

const resultLine = (result) => {
  const figures = result.launches.flat()
  const range = `${format(Math.min(...figures))} to ${format(Math.max(...figures))}`
  return `  ${result.name.padEnd(20)} ${format(figureOf(result)).padStart(10)}  (${range})  ${show(result.settings)}`
}

export const summary = (row) => {
  const { ratio, verdict } = compare(row)
  const head = `[${row.id}] ${row.section}: ${row.title}, in ${row.unit}`
  return [ratio ? `${head}: ${showRatio(ratio)}, ${verdict}` : head, ...row.results.map(resultLine)].join("\n")
}

const table = (head, lines) =>
  [head, head.map(() => "---"), ...lines].map((cells) => `| ${cells.join(" | ")} |`).join("\n")

const section = (name, rows) => {
  const lines = rows.map((row) => {
    const { best, ours, ratio, verdict } = compare(row)
    const figure = (result) => `${format(figureOf(result))} ${row.unit}`
    return [row.title, figure(ours), `${best.name}, ${figure(best)}`, showRatio(ratio), verdict]
  })
  return table([name, "Ours", "Best peer", "Ours over theirs", "Verdict"], lines)
}

const bestSettings = (rows) => {
  const lines = rows
    .filter(({ entrants }) => entrants.some(({ tries }) => tries.length > 1))
    .map((row) => [`\`${row.id}\``, compare(row).best.name, `\`${show(compare(row).best.settings)}\``])
  return table(["Row", "Best peer", "Its settings"], lines)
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

const rewrite = (path, ...paragraphs) => {
  const between = /(?<=<!-- figures -->)[^]*(?=<!-- \/figures -->)/
  const page = readFileSync(inRoot(path), "utf8")
  writeFileSync(
    inRoot(path),
    page.replace(between, () => `\n\n${paragraphs.join("\n\n")}\n\n`)
  )
  execFileSync(inRoot("node_modules/.bin/oxfmt"), [inRoot(path)])
}

/** Rewrites the chart, and what lies between the two markers of each page. */
export const publish = (rows) => {
  const names = [...new Set(rows.map((row) => row.section))]
  const rowsOf = (name) => rows.filter((row) => row.section === name)
  rewrite("docs/performance.md", ...names.map((name) => section(name, rowsOf(name))), rows[0].setup)
  rewrite("test/bench/README.md", bestSettings(rows))
  writeFileSync(inRoot("docs/benchmark.svg"), chart(rows))
}
