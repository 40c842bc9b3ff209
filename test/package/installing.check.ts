import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join, posix } from "node:path"
import { pathToFileURL } from "node:url"
import { buildSync } from "esbuild"
import { afterAll, beforeAll, expect, it } from "vitest"
import { copyCheckout, root, run, tool } from "./command.ts"

const { devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
let outside: string
let tarball: string
let packed: Array<string>

beforeAll(() => {
  outside = mkdtempSync(join(tmpdir(), "effect-workpool-"))
  const cwd = copyCheckout(join(outside, "checkout"))
  // What an earlier build left behind must not be shipped.
  mkdirSync(join(cwd, "dist"))
  writeFileSync(join(cwd, "dist/stale.js"), "")
  const pack = ["pack", "--json", "--silent", "--pack-destination", outside]
  const [{ filename, files }] = JSON.parse(run("npm", pack, { cwd }))
  tarball = join(outside, filename)
  packed = files.map(({ path }: { path: string }) => path)
})
afterAll(() => rmSync(outside, { recursive: true, force: true }))

it("ships built code, declarations and source maps with their sources, the manual, and no tests", () => {
  expect(packed.filter((path) => !/^(dist\/|src\/|docs\/[^/]+$|docs\/examples\/)/.test(path)).sort()).toEqual([
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "LICENSE",
    "README.md",
    "package.json"
  ])
  const modules = packed
    .filter((path) => path.startsWith("src/") && path.endsWith(".ts"))
    .map((path) => posix.relative("src", path).slice(0, -3))
  const declared = modules.flatMap((name) => [".d.ts", ".d.ts.map"].map((end) => `dist/${name}${end}`))
  // The code is all that the entry points and a worker's first files import, and no more.
  const entryPoints = packed.filter((path) => /^dist\/(?!internal\/).*\.js$|\/boot\/\w+\.js$/.test(path))
  const options = {
    entryPoints,
    absWorkingDir: join(outside, "checkout"),
    packages: "external",
    format: "esm"
  } as const
  const code = (["node", "browser"] as const).flatMap((platform) => {
    const conditions = platform === "node" ? [] : ["module"]
    const built = buildSync({
      ...options,
      platform,
      conditions,
      bundle: true,
      outdir: ".",
      write: false,
      metafile: true
    })
    return Object.keys(built.metafile.inputs).flatMap((path) => [path, `${path}.map`])
  })
  const wanted = new Set([...declared, ...code])
  expect(packed.filter((path) => path.startsWith("dist/")).sort()).toEqual([...wanted].sort())
})

it("passes publint", () => {
  expect(run(tool("publint"), ["run", tarball, "--strict"])).toContain("All good")
})

it("has types that resolve under Node and under bundlers", () => {
  expect(run(tool("attw"), [tarball, "--profile", "esm-only", "--format", "ascii"])).toContain("effect-workpool/node")
})

it.each([
  ["npm pack", () => tarball],
  // This one installs the last commit, and builds it with `prepare`.
  ["a git URL", () => `git+${pathToFileURL(root).href}`]
])("installs from %s without bullmq, compiles with declarations, and runs a thread pool", (name, source) => {
  const cwd = join(outside, name)
  cpSync(join(import.meta.dirname, "app"), cwd, { recursive: true })
  writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, type: "module" }))
  const others = ["effect", "@types/node"].map((name) => `${name}@${devDependencies[name]}`)
  run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", source(), ...others], { cwd })
  expect(existsSync(join(cwd, "node_modules/bullmq"))).toBe(false)

  run(tool("tsc"), [], { cwd })
  expect(JSON.parse(run(process.execPath, ["out/main.js"], { cwd, timeout: 60_000 }))).toEqual({
    roots: [2, 3, 4].map((root) => ({ root, isMainThread: false })),
    failedWithItsClass: true
  })
})
