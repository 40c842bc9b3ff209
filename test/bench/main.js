// `npm run bench` runs every row and rewrites the figures in the docs. `npm run bench -- map cpu` only prints those rows.
// With `--ours`, it leaves the other contenders out.
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { parseArgs } from "node:util"
import { build } from "esbuild"
import { measure, median } from "./measure.js"
import { publish, summary } from "./report.js"
import { rows } from "./rows.js"
import { crunch } from "./workers/work.js"

const { positionals: wanted, values: flags } = parseArgs({
  allowPositionals: true,
  options: { ours: { type: "boolean" } }
})

const stepsPerMilli = Math.round(
  median(
    Array.from({ length: 21 }, (_, seed) => {
      const began = performance.now()
      crunch({ seed, steps: 5e6 })
      return 5e6 / (performance.now() - began)
    })
  )
)

const folder = mkdtempSync(join(tmpdir(), "bench-"))
try {
  const bundle = join(folder, "worker.mjs")
  const worker = fileURLToPath(new URL("./workers/oursOneTask.js", import.meta.url))
  await build({ entryPoints: [worker], outfile: bundle, bundle: true, minify: true, platform: "node", format: "esm" })

  const all = rows(bundle)
  const unknown = wanted.find((id) => !all.some((row) => row.id === id))
  if (unknown !== undefined)
    throw new Error(`There is no row "${unknown}". There are: ${all.map(({ id }) => id).join(", ")}.`)

  const measured = []
  for (const row of all.filter(({ id }) => wanted.length === 0 || wanted.includes(id))) {
    measured.push(
      await measure(flags.ours ? { ...row, contenders: row.contenders.slice(0, 1) } : row, { stepsPerMilli }, measured)
    )
    console.log(summary(measured.at(-1)))
  }
  if (wanted.length === 0 && !flags.ours) publish(measured)
} finally {
  rmSync(folder, { recursive: true })
}
