// npm run bench                    measures every row, and rewrites the figures in the docs
// npm run bench -- pages cpu       measures and prints these rows
//   --ours                         leaves the other contenders out
//   --against DIR                  runs ours beside ours from another built checkout
//   --quick                        runs one cold round with one setting, to see that a row works
// npm run bench -- --publish       rewrites the docs from the saved figures
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, resolve } from "node:path"
import { parseArgs } from "node:util"
import { otherCheckout, root, thisCheckout } from "./checkouts.js"
import { measure, median } from "./measure.js"
import { describeSetup, publish, summary } from "./report.js"
import { OURS, rows } from "./rows.js"
import { load, save } from "./saved.js"
import { crunch } from "./workers/work.js"

const { positionals: wanted, values: flags } = parseArgs({
  allowPositionals: true,
  options: {
    against: { type: "string" },
    ours: { type: "boolean" },
    publish: { type: "boolean" },
    quick: { type: "boolean" }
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

const alone = (row) => ({ ...row, contenders: row.contenders.slice(0, 1) })

const beside = ({ contenders: [ours], ...row }, from) => ({
  ...row,
  rounds: row.roundsAgainst ?? row.rounds,
  contenders: [ours, { ...ours, name: flags.against, runs: OURS, peer: true, from }]
})

const quick = (row) => ({
  ...row,
  warmUps: 0,
  rounds: 1,
  contenders: row.contenders.map((contender) => ({ ...contender, tries: contender.tries.slice(-1) }))
})

/** Only figures that were measured in full, beside the peers, are saved and published. */
const inFull = !flags.ours && !flags.quick && flags.against === undefined

const run = async (folder) => {
  const here = await thisCheckout(folder)
  const machine = { stepsPerMilli: calibrate(), packages: join(root, "node_modules"), here }
  let chosen = rows.filter(({ id }) => wanted.length === 0 || wanted.includes(id))
  if (flags.against !== undefined) {
    const other = await otherCheckout(folder, resolve(process.env.INIT_CWD ?? ".", flags.against))
    chosen = chosen.map((row) => beside(row, other))
  } else if (flags.ours) chosen = chosen.map(alone)
  if (flags.quick) chosen = chosen.map(quick)

  const measured = []
  const groupOf = ({ group, id }) => group ?? id
  for (const group of new Set(chosen.map(groupOf))) {
    const together = chosen.filter((row) => groupOf(row) === group)
    const done = await measure(together, machine, measured)
    measured.push(...done)
    for (const row of done) console.log(summary(row))
    if (inFull) save(done, describeSetup())
  }
}

const unknown = wanted.find((id) => !rows.some((row) => row.id === id))
if (unknown !== undefined) {
  throw new Error(`There is no row "${unknown}". There are: ${rows.map(({ id }) => id).join(", ")}.`)
}

if (wanted.length > 0 || !flags.publish) {
  const folder = mkdtempSync(join(tmpdir(), "bench-"))
  await run(folder).finally(() => rmSync(folder, { recursive: true }))
}
if (flags.publish || (inFull && wanted.length === 0)) publish(load(rows))
