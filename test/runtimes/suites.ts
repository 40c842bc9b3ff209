/**
 * Carries the tests of test/conformance and of ./suite to a place where Vitest does not run, and their results back.
 */
import { cpSync, readdirSync, rmSync } from "node:fs"
import { basename, join } from "node:path"
import { build } from "esbuild"
import { describe, expect, inject, it } from "vitest"
import { root } from "./project.js"

export const project = inject("project")

/** Only for the tests' own files, so that the package gets no help. */
const replacing = (copy, replacements) => ({
  name: "replace",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^(@effect\/vitest|vitest|node:.*|effect-workpool\/node)$/ }, ({ importer, path }) => {
      const file = importer.startsWith(copy) ? replacements(path) : undefined
      return file && { path: join(copy, "runtimes/suite", file) }
    })
})

/**
 * Builds a suite and every worker file into one folder. Off the browser, the packages stay as they are installed.
 * Test files run side by side, so each gives a `name` of its own.
 */
export const buildSuite = async (name, main, platform) => {
  const copy = join(project, `test-${name}`)
  const suite = join(copy, "runtimes/suite")
  rmSync(copy, { recursive: true, force: true })
  for (const folder of ["conformance", "fixtures", "support", "runtimes/app", "runtimes/suite"]) {
    cpSync(join(root, "test", folder), join(copy, folder), { recursive: true })
  }
  const workers = [join(copy, "conformance"), suite].flatMap((folder) =>
    readdirSync(folder).flatMap((file) => (file.endsWith("Worker.js") ? join(folder, file) : []))
  )
  const inBrowser = platform === "browser"
  const outdir = join(project, `suite-${name}`)
  await build({
    entryPoints: [join(suite, main), ...workers].map((path) => ({ in: path, out: basename(path, ".js") })),
    outdir,
    platform,
    bundle: true,
    format: "esm",
    logLevel: "error",
    ...(inBrowser ? { inject: [join(suite, "browserProcess.js")] } : { packages: "external" }),
    plugins: [
      replacing(copy, (path) => (path.endsWith("vitest") ? "vitest.js" : inBrowser ? "browserNode.cjs" : undefined))
    ]
  })
  return outdir
}

/** Declares a test for each result. */
export const report = (place, results) =>
  describe(place, () => {
    it("ran the conformance tests", () => {
      expect(results.filter(({ name }) => name.startsWith("a task pool")).length).toBeGreaterThan(20)
    })
    for (const { failure, name } of results) it(name, () => expect(failure, failure).toBeUndefined())
  })
