// What `npm start` runs: main.ts, from a bundle. Compiling TypeScript and loading Effect's modules one by one, here and
// again in each thread, would take longer than most directories do. `npx tsx main.ts` does the same job without this file.
import { mkdirSync, readdirSync, renameSync, statSync, writeFileSync } from "node:fs"
import module from "node:module"
import { fileURLToPath } from "node:url"

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url))
const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? Infinity

const outdir = "../../../.tmp/checksum"
const main = `${outdir}/main.js`

const bundle = async () => {
  const { build } = await import("esbuild")
  const { outputFiles } = await build({
    // The worker is an entry point of its own. It comes first, so that it is in place by the time that main.js is.
    entryPoints: [path("worker.ts"), path("main.ts")],
    outdir: path(outdir),
    bundle: true,
    platform: "node",
    format: "esm",
    write: false
  })
  mkdirSync(path(outdir), { recursive: true })
  // Another run may be starting, and must not load half a file.
  for (const file of outputFiles) {
    writeFileSync(`${file.path}.${process.pid}`, file.contents)
    renameSync(`${file.path}.${process.pid}`, file.path)
  }
}

const sources = [...readdirSync(path(".")), import.meta.resolve("effect"), import.meta.resolve("effect-workpool")]
const bundledAt = statSync(path(main), { throwIfNoEntry: false })?.ctimeMs ?? 0
if (sources.some((source) => changedAt(path(source)) >= bundledAt)) await bundle()

module.enableCompileCache?.()
await import(main)
