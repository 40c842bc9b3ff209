/**
 * Production builds of ./app. Each is run from a folder that has no node_modules above it, and gives two results: that of
 * a pool of tasks, and that of a module's pool.
 */
import { spawn } from "node:child_process"
import { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { afterAll, beforeAll, describe, expect, inject, it, onTestFinished, vi } from "vitest"
import { run } from "../package/command.ts"
import { launchChromium, serveFolder, withPage } from "./chromium.js"
import { freePort } from "./otherEngines.js"
import { moduleResults } from "./suite/moduleResults.js"

const project = inject("project")
const app = join(project, "app-to-bundle")
const require = createRequire(join(project, "package.json"))
const env = { ...process.env, NODE_ENV: "production", VITEST: undefined }
const tool = (name, ...args) => run(join(project, "node_modules/.bin", name), args, { cwd: app, env })

const TASKS_WORK = { crash: true, roots: [2, 3], keepsItsClass: true, counted: [1, 2, 3] }
const [ON_THREADS, ON_PROCESSES, IN_PAGE] = ["threads", "processes", "Web Workers"].map((workers) => [
  TASKS_WORK,
  moduleResults(expect, workers)
])
const bothSay = (pattern) => [expect.stringMatching(pattern), expect.stringMatching(pattern)]
const USE_SPAWN = bothSay(/lost the worker file.*spawn: \(options\) => new Worker\(new URL.*a file of its own/s)

let browser
beforeAll(async () => {
  rmSync(app, { recursive: true, force: true })
  cpSync(join(import.meta.dirname, "app"), app, { recursive: true })
  browser = await launchChromium(project)
})
afterAll(() => browser?.close())

const emptyFolder = (type = "module") => {
  const folder = mkdtempSync(join(tmpdir(), "bundle-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type }))
  return folder
}

const onNode = (cwd, pool) => JSON.parse(run(process.execPath, ["main.js", pool], { cwd, env, timeout: 60_000 }))

const resultAt = (url) =>
  withPage(browser, url, async (page) => {
    await page.waitForFunction("'result' in globalThis")
    return page.evaluate("result")
  })

const inBrowser = async (folder, script?) => {
  if (script)
    writeFileSync(join(folder, "index.html"), `<!doctype html><script type="module" src="${script}"></script>`)
  const results = []
  for (const isolated of [false, true]) {
    const server = await serveFolder(folder, { isolated })
    results.push(await resultAt(server.url).finally(server.close))
  }
  expect(results[1]).toEqual(results[0])
  return results[0]
}

describe("esbuild", () => {
  const esbuild = (platform, ...entryPoints) => {
    const outdir = emptyFolder()
    const options = { bundle: true, minify: true, format: "esm", metafile: true, logLevel: "silent" }
    const { metafile, warnings } = require("esbuild").buildSync({
      ...options,
      absWorkingDir: app,
      entryPoints,
      outdir,
      platform
    })
    expect(warnings).toEqual([])
    return { outdir, metafile }
  }

  it("builds threads and processes, with each worker as an entry point", () => {
    const { outdir } = esbuild("node", "main.ts", "worker.ts", "exposed.ts")
    expect([onNode(outdir, "withEntry"), onNode(outdir, "onProcesses")]).toEqual([ON_THREADS, ON_PROCESSES])
  })

  it("builds processes for Deno, where a module is told to ask for its data in a function", () => {
    const options = { cwd: esbuild("node", "main.ts", "worker.ts", "exposed.ts").outdir, timeout: 60_000 }
    const output = run(join(project, "node_modules/.bin/deno"), ["run", "-A", "main.js", "onProcesses"], {
      ...options,
      env: { ...env, DENO_DIR: join(project, ".deno") }
    })
    expect(JSON.parse(output)).toEqual([TASKS_WORK, { ...ON_PROCESSES[1], data: IN_PAGE[1].data }])
  })

  it("builds Web Workers, with nothing of Node's", async () => {
    const { metafile, outdir } = esbuild("browser", "inPageBuilt.ts", "worker.ts", "exposed.ts")
    const imports = Object.values(metafile.inputs).flatMap((input) => input.imports)
    expect(imports.filter(({ path }) => path.startsWith("node:"))).toEqual([])
    expect(Object.values(metafile.outputs).flatMap((output) => output.imports)).toEqual([])
    expect(await inBrowser(outdir, "inPageBuilt.js")).toEqual(IN_PAGE)
  })

  it("without those entry points, gets errors that say what to do", async () => {
    const { outdir } = esbuild("node", "main.ts")
    expect(onNode(outdir, "withEntry")).toEqual(USE_SPAWN)
    expect(onNode(outdir, "withSpawn")).toEqual(bothSay(/spawn is for a bundler.*give entry/s))
    expect(await inBrowser(esbuild("browser", "inPageBuilt.ts").outdir, "inPageBuilt.js")).toEqual(
      bothSay(/lost it.*a file of its own/s)
    )
  })
})

describe("Vite", () => {
  const vite = (build, more = {}) => {
    const outDir = emptyFolder()
    const config = { ...more, build: { ...build, outDir, emptyOutDir: false } }
    writeFileSync(join(app, "vite.config.js"), `export default ${JSON.stringify(config)}`)
    expect(tool("vite", "build")).not.toContain("externalized")
    return outDir
  }
  const forNode = (...input) => vite({ ssr: true, rolldownOptions: { input } }, { ssr: { noExternal: true } })

  it("builds threads and processes, with each worker as an input", () => {
    const folder = forNode("main.ts", "worker.ts", "exposed.ts")
    expect([onNode(folder, "withEntry"), onNode(folder, "onProcesses")]).toEqual([ON_THREADS, ON_PROCESSES])
  })

  it("without those inputs, gets an error that says what to do", () => {
    expect(onNode(forNode("main.ts"), "withEntry")).toEqual(USE_SPAWN)
  })

  it("builds Web Workers", async () => {
    expect(await inBrowser(vite({}))).toEqual(IN_PAGE)
  })
})

describe("webpack", () => {
  const webpack = async (entry, target, isModule) => {
    const path = emptyFolder(isModule ? "module" : "commonjs")
    const stats = await promisify(require("webpack"))({
      mode: "production",
      context: app,
      entry,
      target,
      output: { path, module: isModule, filename: "[name].js", chunkFilename: "[id].js" },
      experiments: { outputModule: isModule },
      module: { rules: [{ test: /\.ts$/, loader: "./stripTypes.cjs" }] },
      // Minifying takes most of the time, so it is left to one of these builds.
      optimization: { minimize: !isModule },
      performance: false
    })
    expect(stats.toJson({ all: false, errors: true, warnings: true })).toMatchObject({ errors: [], warnings: [] })
    return path
  }

  it.each([false, true])(
    "builds threads with spawn, and tells entry to use that (as modules: %s)",
    async (isModule) => {
      const folder = await webpack("./main.ts", "node20", isModule)
      expect(onNode(folder, "withSpawn")).toEqual(ON_THREADS)
      expect(onNode(folder, "withEntry")).toEqual(USE_SPAWN)
    }
  )

  it("builds Web Workers", async () => {
    expect(await inBrowser(await webpack("./page.ts", "web", true), "main.js")).toEqual(IN_PAGE)
  })
})

it.each(["turbopack", "webpack"])("Next.js builds threads and Web Workers with %s", async (bundler) => {
  rmSync(join(app, ".next"), { recursive: true, force: true })
  expect(tool("next", "build", `--${bundler}`)).not.toMatch(/warning/i)
  const folder = emptyFolder("commonjs")
  cpSync(join(app, ".next/standalone"), folder, { recursive: true })
  const cwd = join(folder, "app-to-bundle")
  cpSync(join(app, ".next/static"), join(cwd, ".next/static"), { recursive: true })
  // Next.js keeps its own server in node_modules.
  for (const name of ["effect", "effect-workpool"]) expect(existsSync(join(folder, "node_modules", name))).toBe(false)

  const port = await freePort()
  const server = spawn(process.execPath, ["server.js"], {
    cwd,
    env: { ...env, PORT: port, HOSTNAME: "127.0.0.1" },
    stdio: "inherit"
  })
  onTestFinished(() => void server.kill("SIGKILL"))
  const url = `http://127.0.0.1:${port}/`
  await vi.waitFor(() => fetch(url), { timeout: 60_000 })
  expect(await (await fetch(`${url}spawn`)).json()).toEqual(ON_THREADS)
  expect(await (await fetch(`${url}entry`)).json()).toEqual(USE_SPAWN)
  expect(await resultAt(url)).toEqual(IN_PAGE)
})
