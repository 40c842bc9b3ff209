/**
 * Vitest's global setup. Loading Effect's modules is most of what a worker's start costs, and the tests start hundreds
 * of workers. So the worker files below are bundled once, and `backends.ts` starts the bundle in place of the file.
 * Every other worker file loads the built package as it is. `UNBUNDLED_WORKERS` in the environment makes these do so too.
 */
import { mkdtempSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { basename, join } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { build } from "esbuild"

/** The tests of these are about scheduling, and not about how a worker loads or fails. */
const workers = [
  "../conformance/commonWorker.js",
  "../conformance/localWorker.js",
  "../conformance/pagesWorker.js",
  "../fixtures/controlledWorker.js",
  "../fixtures/stampedWorker.js",
  "../workers/fixtures/payloadsWorker.js"
].map((path) => fileURLToPath(new URL(path, import.meta.url)))

export default async () => {
  if (process.env.UNBUNDLED_WORKERS) return
  const outdir = realpathSync(mkdtempSync(join(tmpdir(), "worker-bundles-")))
  await build({
    entryPoints: workers,
    outdir,
    entryNames: "[name]",
    outExtension: { ".js": ".mjs" },
    bundle: true,
    platform: "node",
    format: "esm",
    keepNames: true,
    // Without esbuild's "module" condition, the package resolves to the files that Node would load.
    conditions: []
  })
  const bundleOf = (path) => pathToFileURL(join(outdir, `${basename(path, ".js")}.mjs`))
  process.env.WORKER_BUNDLES = JSON.stringify(
    Object.fromEntries(workers.map((path) => [pathToFileURL(path), bundleOf(path)]))
  )
  return () => rmSync(outdir, { recursive: true, force: true })
}
