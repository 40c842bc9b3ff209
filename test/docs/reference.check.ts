import { Cause, Effect, Exit } from "effect"
import * as Workpool from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join, posix } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { copyCheckout, root, run } from "../package/command.ts"
import { pages } from "./pages.ts"

const page = (path: string) => pages.find((each) => each.path === path)!.text
const prose = (text: string) => text.replace(/^ *```[^]*?^ *```/gm, "")

const relativeLinks = (text: string) =>
  Array.from(prose(text).matchAll(/\]\((?!https?:)([^)\s]+)\)/g), (match) => match[1])

const anchors = (text: string) =>
  Array.from(prose(text).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-")
  )

it.each(pages)("$path links only to files and headings that exist", ({ path, text }) => {
  const broken = relativeLinks(text).filter((link) => {
    const [file, anchor] = link.split("#")
    const target = file === "" ? join(root, path) : join(root, dirname(path), file)
    return !existsSync(target) || (anchor !== undefined && !anchors(readFileSync(target, "utf8")).includes(anchor))
  })
  expect(broken).toEqual([])
})

it("links from a shipped page only to shipped files", () => {
  const cwd = copyCheckout(mkdtempSync(join(tmpdir(), "checkout-")))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  const [{ files }] = JSON.parse(run("npm", ["pack", "--dry-run", "--json", "--silent", "--ignore-scripts"], { cwd }))
  const shipped: Array<string> = files.map(({ path }: { path: string }) => path)
  const shippedPages = shipped.filter((path) => path.endsWith(".md"))
  expect(shippedPages).toContain("README.md")

  const leadOutside = shippedPages.flatMap((path) =>
    relativeLinks(readFileSync(join(root, path), "utf8"))
      .map((link) => link.split("#")[0])
      .filter((file) => file !== "" && !shipped.includes(posix.join(posix.dirname(path), file)))
      .map((file) => `${path} links to ${file}`)
  )
  expect(leadOutside).toEqual([])
})

it("names only scripts that exist", () => {
  const { scripts } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const named = pages.flatMap(({ text }) => Array.from(text.matchAll(/npm run (\w[\w:-]*)/g), (match) => match[1]))
  expect(named.filter((name) => !(name in scripts))).toEqual([])
})

it("lists every page in the README", () => {
  const topics = pages.filter(({ path }) => /^docs\/[^/]+$/.test(path))
  expect(topics.map(({ path }) => path).filter((path) => !page("README.md").includes(`](${path})`))).toEqual([])
})

it("describes every error", () => {
  const errors = Object.entries(Workpool).filter(([, value]) => typeof value === "function")
  expect(errors).not.toEqual([])
  expect(errors.map(([name]) => name).filter((name) => !page("docs/errors.md").includes(`| \`${name}\``))).toEqual([])
})

const unknown = { unknown: true } as never

// The error for an unknown option lists the known ones.
it.each<[string, Effect.Effect<unknown, unknown, any>]>([
  ["a pool", Workpool.Pool.make(1, unknown)],
  ["a thread pool", ThreadPool.make(Workpool.TaskGroup.make("None", []), unknown)],
  ["a job", Effect.flatMap(Workpool.Pool.make(1), (pool) => pool.run(Effect.void, unknown))]
])("describes every option of %s", async (_kind, refused) => {
  const exit = await Effect.runPromiseExit(Effect.scoped(refused) as Effect.Effect<unknown, unknown>)
  const names = /there are: ([^)]+)/.exec(Exit.isFailure(exit) ? Cause.pretty(exit.cause) : "")![1].split(", ")
  expect(names.filter((name) => !new RegExp(`^\\| \`${name}[.\`]`, "m").test(page("docs/options.md")))).toEqual([])
})
