// Minifies a folder on threads: npm run example:minify -- FROM TO [--watch]
import { readdirSync, watch } from "node:fs"
import { join } from "node:path"
import { threads } from "effect-workpool/module"

const [from, to, flag] = process.argv.slice(2)
if (!from || !to) throw new Error("Usage: npm run example:minify -- FROM TO [--watch]")
const pool = threads<typeof import("./worker.ts")>(new URL("./worker.ts", import.meta.url))
let latest: AbortController | undefined

const build = async () => {
  latest?.abort()
  const { signal } = (latest = new AbortController())
  const files = readdirSync(from, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".js"))
  // With the key, a cancelled build cannot write a file after the new one has.
  const calls = files.map((file) => pool.with({ signal, key: file }).call.minifyFile(join(from, file), join(to, file)))
  const errors = (await Promise.allSettled(calls)).flatMap((each) => (each.status === "rejected" ? [each.reason] : []))
  if (signal.aborted) return console.log("Cancelled for a newer build.")
  for (const e of errors) console.error(e.line ? `${e.filename}:${e.line}:${e.col + 1}: ${e.message}` : e)
  console.log(`Minified ${files.length - errors.length} of ${files.length} files.`)
  process.exitCode = errors.length > 0 ? 1 : 0
}

if (flag === "--watch") watch(from, { recursive: true }, build)
await build()
