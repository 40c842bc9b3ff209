// Runs the benchmark. README.md, beside this file, has its arguments and its method.
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { parseArgs } from "node:util"
import { otherCheckout, root, thisCheckout } from "./checkouts.js"
import { OURS } from "./entrants.js"
import { median } from "./figures.js"
import { choose, measure } from "./measure.js"
import { otherRows } from "./otherRows.js"
import { describeSetup, publish, summary } from "./report.js"
import { rows } from "./rows.js"
import { load, save } from "./saved.js"
import { crunch } from "./workers/work.js"

const { positionals: wanted, values: flags } = parseArgs({
  allowPositionals: true,
  options: {
    against: { type: "string" },
    launches: { type: "string" },
    ours: { type: "boolean" },
    publish: { type: "boolean" }
  }
})

const calibrate = () =>
  Math.round(
    median(
      Array.from({ length: 21 }, (_, seed) => {
        const began = performance.now()
        crunch({ seed, steps: 5e6 })
        return 5e6 / (performance.now() - began)
      })
    )
  )

const rowOf = (id) => {
  const all = [...rows, ...otherRows]
  const row = all.find((each) => each.id === id)
  if (row === undefined)
    throw new Error(`There is no row "${id}". There are: ${all.map((each) => each.id).join(", ")}.`)
  return row
}

/** Only figures that were measured in full, beside the peers, are saved and published. */
const inFull = !flags.ours && flags.launches === undefined && flags.against === undefined

const run = async (chosen, folder) => {
  const machine = { stepsPerMilli: calibrate(), packages: join(root, "node_modules"), here: thisCheckout }
  const other = flags.against && otherCheckout(folder, resolve(process.env.INIT_CWD ?? ".", flags.against))
  for (const listed of chosen) {
    const [ours] = listed.entrants
    const rivals = other ? [{ ...ours, name: flags.against, runs: OURS, isPeer: true, from: other }] : []
    const entrants = other || flags.ours ? [ours, ...rivals] : listed.entrants
    const row = { ...listed, entrants, launches: Number(flags.launches ?? listed.launches) }
    const measured = { ...row, results: await measure(row, await choose(row, machine), machine) }
    console.log(summary(measured))
    if (inFull) save(measured, describeSetup())
  }
}

if (wanted.length > 0 || !flags.publish) {
  const chosen = wanted.length > 0 ? wanted.map(rowOf) : rows
  const folder = mkdtempSync(join(tmpdir(), "bench-"))
  await run(chosen, folder).finally(() => rmSync(folder, { recursive: true }))
}
if (flags.publish || (inFull && wanted.length === 0)) publish(load(rows))
