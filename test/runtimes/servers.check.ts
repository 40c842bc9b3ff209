import { execFile } from "node:child_process"
import { readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { promisify } from "node:util"
import { buildSuite, project, report } from "./suites.ts"

const cwd = await buildSuite("servers", "server.js", "node")
writeFileSync(join(cwd, "preload.js"), "globalThis.preloaded = true")
writeFileSync(join(cwd, ".env"), "FROM_FILE=yes")
writeFileSync(join(cwd, "typed.ts"), 'import "./faultsWorker.js"\nexport enum Typed { Yes }')

const resultsOn = async ([name, flags]) => {
  const file = join(cwd, `${name}-results.json`)
  rmSync(file, { force: true })
  const env = { ...process.env, VITEST: undefined, DENO_DIR: join(project, ".deno") }
  // It must also end by itself, which it does only if the pools have left nothing behind.
  await promisify(execFile)(join(project, "node_modules/.bin", name), [...flags, "server.js", file], {
    cwd,
    env,
    timeout: 600_000
  })
  return [`on ${name}`, JSON.parse(readFileSync(file, "utf8"))]
}

const runtimes = Object.entries({ bun: ["--no-install"], deno: ["run", "-A"] })
for (const [place, results] of await Promise.all(runtimes.map(resultsOn))) report(place, results)
