// Measures WebWorkerPool beside workerpool and Comlink in Chromium, and the size of its bundles. With no argument it
// rewrites the figures in docs/browsers.md. With the ids of rows, it only prints those.
import { execFileSync } from "node:child_process"
import { cpSync, readFileSync, writeFileSync } from "node:fs"
import { availableParallelism, cpus } from "node:os"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { buildSync } from "esbuild"
import { launchChromium, serveFolder } from "../../runtimes/chromium.js"
import { installProject, root } from "../../runtimes/project.js"
import { rows } from "./rows.js"

const WARM_UP_MILLIS = 400
const ROUND_MILLIS = 150
const ROUNDS = 7
const NAMES = ["ours", "workerpool", "comlink", "oursAhead", "comlinkAhead"]

const chosen = process.argv.slice(2)
for (const id of chosen) if (!(id in rows)) throw new Error(`There is no row ${id}. There are: ${Object.keys(rows)}`)

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const rounded = (n) => Number(n.toPrecision(3)).toLocaleString("en")
const table = (head, lines) =>
  [head, head.map(() => "---"), ...lines].map((line) => `| ${line.join(" | ")} |`).join("\n")

/** Each contender has a page of its own, and they take turns. */
const measure = async (browser, folder, isolated) => {
  const server = await serveFolder(folder, { isolated })
  const pages = []
  const call = (page, code) => page.evaluate(`import("/page.js").then((page) => page.${code})`)
  try {
    for (const name of NAMES) {
      pages.push(await browser.newPage())
      await pages.at(-1).goto(server.url)
      await call(pages.at(-1), `start("${name}")`)
    }
    const lines = []
    for (const id of chosen.length > 0 ? chosen : Object.keys(rows)) {
      const rates = pages.map(() => [])
      for (const page of pages) await call(page, `round("${id}", ${WARM_UP_MILLIS})`)
      for (let round = 0; round < ROUNDS; round++) {
        for (const [at, page] of pages.entries()) rates[at].push(await call(page, `round("${id}", ${ROUND_MILLIS})`))
      }
      const [ours, workerpool, comlink, oursAhead, comlinkAhead] = rates.map(median)
      const times = (a, b) => `${(a / b).toFixed(2)} ×`
      const bounded = [
        `**${rounded(ours)}**`,
        rounded(workerpool),
        rounded(comlink),
        times(ours, Math.max(workerpool, comlink))
      ]
      const best = times(Math.max(ours, oursAhead), Math.max(workerpool, comlink, comlinkAhead))
      lines.push([rows[id].title, ...bounded, rounded(oursAhead), rounded(comlinkAhead), best])
    }
    const head = [
      "effect-workpool",
      "workerpool",
      "Comlink",
      "Times as fast",
      "With `concurrency`",
      "Comlink, unbounded",
      "Best against best"
    ]
    return table([`Jobs a second, on ${isolated ? "an isolated" : "a plain"} page`, ...head], lines)
  } finally {
    for (const page of pages) await page.close()
    server.close()
  }
}

const sizes = (bundle) => {
  const kB = (bytes) => `${Math.round(bytes / 1000)} kB`
  const lines = Object.entries({ "The page": "size/page.js", "The worker": "size/worker.js" }).map(([title, file]) => {
    const { metafile, outputFiles } = bundle([file], { write: false, metafile: true })
    const inputs = Object.entries(Object.values(metafile.outputs)[0].inputs)
    const ours = inputs.filter(([path]) => path.includes("node_modules/effect-workpool/"))
    const [{ contents }] = outputFiles
    return [
      title,
      kB(contents.length),
      kB(ours.reduce((sum, [, input]) => sum + input.bytesInOutput, 0)),
      kB(gzipSync(contents).length)
    ]
  })
  return table(["Bundle", "Minified, with Effect", "Of that, this package", "All of it, with gzip"], lines)
}

const project = installProject()
let browser
try {
  cpSync(join(root, "test/bench"), join(project.folder, "bench"), { recursive: true })
  const absWorkingDir = join(project.folder, "bench/browser")
  const outdir = join(project.folder, "bench-built")
  const bundle = (entryPoints, more) =>
    buildSync({ absWorkingDir, entryPoints, outdir, bundle: true, minify: true, format: "esm", ...more })
  // workerpool asks for these only under Node.
  const external = ["os", "child_process", "worker_threads"]
  bundle(["page.js", "oursWorker.js", "workerpoolWorker.js", "comlinkWorker.js"], { external })
  browser = await launchChromium(project.folder)
  const { comlink, workerpool } = JSON.parse(readFileSync(join(project.folder, "package.json"), "utf8")).dependencies
  const figures = [
    await measure(browser, outdir, false),
    await measure(browser, outdir, true),
    sizes(bundle),
    `Measured in Chromium ${browser.version().split(".")[0]}, with workerpool ${workerpool} and Comlink ${comlink}, on ${availableParallelism()} cores of ${cpus()[0].model}.`
  ].join("\n\n")
  console.log(figures)
  if (chosen.length === 0) {
    const page = join(root, "docs/browsers.md")
    writeFileSync(
      page,
      readFileSync(page, "utf8").replace(/(?<=<!-- figures -->)[^]*(?=<!-- end of figures -->)/, `\n\n${figures}\n\n`)
    )
    execFileSync(join(root, "node_modules/.bin/oxfmt"), [page])
  }
} finally {
  await browser?.close()
  project.remove()
}
