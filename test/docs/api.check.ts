import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, expect, it } from "vitest"
import { root, run } from "../package/command.ts"

const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
const out = mkdtempSync(join(tmpdir(), "effect-workpool-api-"))
afterAll(() => rmSync(out, { recursive: true, force: true }))

let pages: Array<string>
const read = (page: string) => readFileSync(join(out, page), "utf8")

// A warning fails the command.
beforeAll(() => {
  run("npm", ["run", "docs:api", "--", "--out", out])
  pages = readdirSync(out, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".html"))
})

const modules = Object.keys(exports).filter((path) => /(?<!\/index)\.d\.ts$/.test(exports[path].types))

it.each(["module.threads", "module.processes", "web_webWorkers.webWorkers"])("has a page for %s", (name) => {
  expect(pages).toContain(`functions/${name}.html`)
})

it.each(modules)("has a page for %s, and for each of its values under it", async (path) => {
  const module = path.slice(2).replaceAll("/", "_")
  expect(pages).toContain(`modules/${module}.html`)
  const names = Object.keys(await import(join(root, exports[path].default)))
  expect(names.filter((name) => !pages.some((page) => page.endsWith(`/${module}.${name}.html`)))).toEqual([])
})

it("shows no path of the internals", () => {
  expect(pages.filter((page) => /internal[/_]/.test(page + read(page)))).toEqual([])
})
