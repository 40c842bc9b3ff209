// The latest figures of each row, kept so that the page can be written again without measuring.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import { root } from "./checkouts.js"

const file = join(root, ".tmp/bench.json")

const read = () => (existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : {})

/** `setup` is the sentence that names the machine and the versions. */
export const save = ({ id, results }, setup) => {
  mkdirSync(dirname(file), { recursive: true })
  writeFileSync(file, JSON.stringify({ ...read(), [id]: { setup, results } }, undefined, 2))
}

/** Gives each row its saved figures. Throws unless all have some, and from one setup. */
export const load = (rows) => {
  const saved = read()
  const missing = rows.map(({ id }) => id).filter((id) => !(id in saved))
  if (missing.length > 0) throw new Error(`Measure these rows first: npm run bench -- ${missing.join(" ")}`)
  const loaded = rows.map((row) => ({ ...row, ...saved[row.id] }))
  const odd = loaded.filter(({ setup }) => setup !== loaded[0].setup).map(({ id }) => id)
  if (odd.length > 0) {
    throw new Error(`These rows were measured with other versions or hardware than "${rows[0].id}": ${odd.join(" ")}`)
  }
  return loaded
}
