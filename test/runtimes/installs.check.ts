import { once } from "node:events"
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { createServer } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { buildSync } from "esbuild"
import { beforeAll, describe, expect, inject, it, onTestFinished } from "vitest"
import { root, run, tool } from "../package/command.ts"
import { moduleResults } from "./suite/moduleResults.js"
import tools from "./tools/package.json" with { type: "json" }

const commonjs = join(import.meta.dirname, "commonjs")
const WORKS = "2,3,1,2\n2,3,1,2\n"
const env = { ...process.env, VITEST: undefined }
const MODULES_WORK = ["threads", "processes", "threads"].map((workers) => moduleResults(expect, workers))

const app = join(inject("project"), "app-to-run")
const inApp = { cwd: app, env, timeout: 60_000 }
const write = (name, ...lines) => writeFileSync(join(app, name), lines.join("\n"))

beforeAll(() => {
  rmSync(app, { recursive: true, force: true })
  cpSync(join(import.meta.dirname, "app"), app, { recursive: true })
  buildSync({
    absWorkingDir: app,
    entryPoints: ["everyModulePool.ts", "functions.ts", "exposed.ts"],
    outdir: "commonjs",
    outExtension: { ".js": ".cjs" },
    bundle: true,
    packages: "external",
    platform: "node"
  })
  write(
    "commonjs/main.cjs",
    'const files = ["./functions.cjs", "./exposed.cjs"].map((file) => require.resolve(file))',
    'require("./everyModulePool.cjs").everyModulePool(...files).then(JSON.stringify).then(console.log)'
  )
})

describe("a module in TypeScript is a pool", () => {
  const results = 'JSON.stringify(await everyModulePool(at("./functions.ts"), at("./commonjs/exposed.cjs")))'
  const program = (name, ...lines) =>
    write(
      name,
      'import { everyModulePool } from "./everyModulePool.ts"',
      "const at = (file: string) => new URL(file, import.meta.url)",
      ...lines
    )

  beforeAll(() => {
    mkdirSync(join(app, "node_modules"))
    symlinkSync(join(root, "node_modules/tsx"), join(app, "node_modules/tsx"))
  })

  it("under tsx", () => {
    program("withTsx.ts", `console.log(${results})`)
    expect(JSON.parse(run(tool("tsx"), ["withTsx.ts"], inApp))).toEqual(MODULES_WORK)
  })

  it("under Vitest", () => {
    program(
      "pools.test.ts",
      'import { writeFileSync } from "node:fs"',
      `test("pools", async () => writeFileSync("results.json", ${results}), 50_000)`
    )
    run(tool("vitest"), ["run", "--globals"], inApp)
    expect(JSON.parse(readFileSync(join(app, "results.json"), "utf8"))).toEqual(MODULES_WORK)
  })
})

// The first releases of 20 and of 22 that can require an ES module with no flag, and a later line.
it.each(["20.19.0", "22.12.0", "24.21.0"])("CommonJS programs and their worker files run on Node %s", (version) => {
  const cwd = join(inject("project"), "commonjs")
  cpSync(commonjs, cwd, { recursive: true })
  const node = run("npx", ["-y", "--prefer-offline", "-p", `node@${version}`, "node", "-p", "process.execPath"], {
    cwd
  }).trim()
  expect(run(node, ["--version"])).toBe(`v${version}\n`)
  expect(run(node, ["main.js"], { cwd, env, timeout: 60_000 })).toBe(WORKS)
  expect(JSON.parse(run(node, ["commonjs/main.cjs"], inApp))).toEqual(MODULES_WORK)
})

it.each([
  { own: ["bullmq@5.81.6", "ioredis@5.11.1"], complaint: /^BullMQ 5\.\S+ is installed.*npm install "bullmq@>=6\.3/ },
  { own: ["bullmq@6.7.12", "ioredis@5.11.1"], complaint: /^ioredis 5\.\S+ is installed.*npm install "ioredis@\^6/ }
])(
  "a project that has $own installs the package and runs pools, and only Redis's complains",
  async ({ complaint, own }) => {
    const cwd = mkdtempSync(join(tmpdir(), "peers-"))
    onTestFinished(() => rmSync(cwd, { recursive: true, force: true }))
    cpSync(commonjs, cwd, { recursive: true })
    cpSync(join(root, "test/bullmq/otherBullMQ.js"), join(cwd, "redis.mjs"))
    const install = ["install", "--no-audit", "--no-fund", "--prefer-offline", "--save-exact", "--strict-peer-deps"]
    run("npm", [...install, ...own, `effect@${tools.dependencies.effect}`], { cwd })
    run("npm", [...install, inject("tarball")], { cwd })

    expect(run(process.execPath, ["main.js"], { cwd, env, timeout: 60_000 })).toBe(WORKS)
    // It complains before it connects, so a server that says nothing will do.
    const server = createServer((socket) => socket.destroy())
    await once(server.listen(0, "127.0.0.1"), "listening")
    onTestFinished(() => void server.close())
    const options = JSON.stringify({ connection: { host: "127.0.0.1", port: server.address().port } })
    const lines = run(process.execPath, ["redis.mjs", options], { cwd, env, timeout: 60_000 }).trim().split("\n")
    expect(lines).toEqual([expect.stringMatching(complaint), expect.stringMatching(complaint)])
  }
)
