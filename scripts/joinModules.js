/**
 * The second half of the build. Node takes up to a millisecond to load a module however small it is, and a pool is made of
 * some 180. So this joins what `tsc` has written into a few chunks.
 *
 * The entry points keep their paths, and still share every class. The other files that `tsc` has written stay out of the
 * package.
 */
import { readdirSync, readFileSync, rmSync } from "node:fs"
import { relative, resolve } from "node:path"
import { build } from "rolldown"

const read = (path) => readFileSync(path, "utf8")

const { exports, imports } = JSON.parse(read("package.json"))

/** A worker is started on these by their paths. */
const BOOT = "./dist/internal/backends/workers/boot"

/** To join an index would turn its `export * as` into objects, from which a user's bundler could leave nothing out. */
const isIndex = (path) => /^export \* as /m.test(read(path))

const entries = [
  ...Object.values(exports).map((target) => target.default),
  ...Object.values(imports).flatMap(Object.values),
  "./dist/web/webWorkers.js",
  ...readdirSync(BOOT).map((name) => `${BOOT}/${name}`)
].filter((path) => path?.endsWith(".js") && !isIndex(path))

/** What a worker may load, its tasks included. */
const OF_WORKERS = /\/dist\/(worker|Task|TaskGroup|module\/worker|internal\/.*)\.js$/

/** A module, and all that are reached from it by `edges`. */
const closure = (id, edges) => {
  const found = new Set([id])
  for (const each of found) for (const next of edges(each) ?? []) found.add(next)
  return [...found]
}

const entryPaths = new Set(entries.map((path) => resolve(path)))

const anyMatch = (paths, pattern) => paths.some((path) => pattern.test(path.replaceAll("\\", "/")))

/**
 * Chooses by who loads a module and by what it loads in turn. So chunks form no circle, a page loads nothing of Node's, a
 * worker no scheduler, a module's worker no Effect, and its pool neither Schema nor Stream.
 */
const chunkOf = (id, graph) => {
  const users = closure(id, (each) => graph.getModuleInfo(each)?.importers).filter((path) => entryPaths.has(path))
  if (users.length < 2 || entryPaths.has(id)) return undefined
  const used = closure(id, (each) => graph.getModuleInfo(each)?.importedIds)
  const needs = (pattern) => anyMatch(used, pattern)
  const crosses = needs(/\/internal\/(backends\/workers|codec\/binary)\//)
  if (needs(/\/backends\/redis\//)) return "redis"
  if (!anyMatch(users, OF_WORKERS)) {
    if (needs(/^effect\/Schema/)) return "tasks"
    if (needs(/^effect\/Stream$/)) return "streams"
    return needs(/^node:/) ? "hosts" : crosses ? "workers" : "scheduler"
  }
  if (needs(/^effect\//)) return needs(/^effect\/Schema/) ? "codec" : crosses ? "exits" : "common"
  return needs(/^#surroundings$/) ? "core" : needs(/^node:/) ? "inside" : crosses ? "values" : "util"
}

rmSync("dist/internal/chunks", { recursive: true, force: true })

const { output } = await build({
  input: Object.fromEntries(entries.map((path) => [path.slice("./dist/".length, -".js".length), path])),
  external: (specifier) => !/^[./]|^\w:/.test(specifier),
  platform: "neutral",
  preserveEntrySignatures: "allow-extension",
  plugins: [{ name: "source maps", load: (path) => ({ code: read(path), map: read(`${path}.map`) }) }],
  output: {
    dir: "dist",
    chunkFileNames: "internal/chunks/[name].js",
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ name: chunkOf, debugName: "layers" }] },
    sourcemap: true,
    sourcemapExcludeSources: true,
    minifyInternalExports: false,
    comments: { jsdoc: false }
  }
})

// An entry point that another file imported would have been given exports that are not public.
const isEntry = (name) => output.some((chunk) => chunk.isEntry && chunk.fileName === name)
const imported = output.flatMap((chunk) => chunk.imports ?? []).find(isEntry)
if (imported !== undefined) throw new Error(`A chunk imports the entry point ${imported}.`)

// The package ships every file outside `internal`, and one that has been joined imports files that it does not ship.
for (const path of output.flatMap((chunk) => chunk.moduleIds ?? [])) {
  const isLeftOver = !entryPaths.has(path) && anyMatch([relative("dist", path)], /^(?!internal\/)\w.*\.js$/)
  if (isLeftOver) for (const file of [path, `${path}.map`]) rmSync(file)
}
