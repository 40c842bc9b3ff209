/**
 * Compiles each `ts` block of the manual and of the doc comments as a module of its own.
 *
 * - A block whose first line is a comment such as `// tasks.ts` can be imported by its page's other blocks. The doc
 *   comments count as one page.
 * - A block that runs an Effect, or has a comment `// => text`, is a whole program, and is run. Each such comment is a line
 *   that it must print, in that order. A block named `*.test.ts` is run by vitest.
 * - A program is only compiled if it, or a block that it imports, has a `declare`, uses the network, never ends
 *   or needs a module that this Node lacks.
 */
import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { isBuiltin } from "node:module"
import { dirname, join } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { root, run, tool } from "../package/command.ts"
import { comments } from "./comments.ts"
import { pages } from "./pages.ts"

const IS_A_PROGRAM = /\brun(?:Promise|Sync|Fork|Main)|\/\/ => /
const CANNOT_RUN =
  /^declare |bullmq|ioredis|\bfetch\(|Http(?:Client|Server)|Otlp|"node:(?:https?|net|tls|dgram)"|Layer\.launch/m

const lacksModule = (code: string) => Array.from(code.matchAll(/"(node:.+?)"/g)).some(([, name]) => !isBuiltin(name))

const blocksOf = (text: string, prefix = "") =>
  Array.from(text.matchAll(/^( *)```(?:ts|typescript)\n([^]*?)^\1```/gm), ({ 1: indent, 2: body, index }) => {
    const code = body.replace(new RegExp(`^${indent}`, "gm"), "")
    const line = text.slice(0, index).split("\n").length
    const file = /^\/\/ ([\w.-]+\.ts)\b/.exec(code)?.[1] ?? `${prefix.replace(/\W+/g, "-")}line-${line}.ts`
    return { code, line, file, place: `${prefix}line ${line}` }
  })

const compilerOptions = {
  target: "es2023",
  module: "nodenext",
  moduleDetection: "force",
  types: ["node"],
  strict: true,
  skipLibCheck: true,
  verbatimModuleSyntax: true,
  erasableSyntaxOnly: true,
  rewriteRelativeImportExtensions: true,
  rootDir: ".",
  outDir: "out"
}

// Inside the checkout, "effect-workpool" resolves to the package itself.
mkdirSync(join(root, ".tmp"), { recursive: true })
const scratch = mkdtempSync(join(root, ".tmp/snippets-"))
afterAll(() => rmSync(scratch, { recursive: true, force: true }))

const MAIN_MEMBERS = "run|submit|map|settle|mapStream|runStream|group|broadcast|resize|close|toLayer"

/** A line that declares a main export, by the file that it is in. The submitting members of `BullPool` are as any task pool's. */
const mainExport = (path: string) =>
  /^src\/internal\/api\/(pool|taskPool|taskGroup)\.ts$/.test(path)
    ? new RegExp(`^  readonly (${MAIN_MEMBERS}):`)
    : /^(?!.*\bContext\.Service\b)export (const|function) |^export \* from ".*\/errors\.ts"/

it("has an example for each main export", () => {
  const main = comments.flatMap(({ path, declarations }) =>
    declarations.filter(({ line }) => mainExport(path).test(line)).map((each) => ({ path, ...each }))
  )
  expect(main).not.toEqual([])
  const bare = main.filter(({ comment }) => !comment.includes("@example\n```ts\n"))
  expect(bare.map(({ line, path }) => `${path}: ${line}`)).toEqual([])
})

const sets = [
  ...pages.map(({ path, text }) => ({ path, blocks: blocksOf(text) })),
  { path: "doc comments", blocks: comments.flatMap(({ path, text }) => blocksOf(text, `${path}, `)) }
]

// One compile serves every page, since reading Effect's types is most of the work.
let compiled: { status: number | null; output: string }
beforeAll(() => {
  writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify({ compilerOptions }))
  for (const { path, blocks } of sets) {
    mkdirSync(join(scratch, path), { recursive: true })
    // The padding makes the compiler's line numbers those of the page. Two blocks may not share a name.
    for (const { code, file, line } of blocks)
      writeFileSync(join(scratch, path, file), "\n".repeat(line) + code, { flag: "wx" })
  }
  const { status, stderr, stdout } = spawnSync(tool("tsc"), { cwd: scratch, encoding: "utf8", timeout: 500_000 })
  compiled = { status, output: stdout + stderr }
})

it("compiles every block", () => {
  expect(compiled).toEqual({ status: 0, output: "" })
})

for (const { path, blocks } of sets) {
  if (blocks.length === 0) continue

  const canRun = (block: (typeof blocks)[number], seen = new Set([block])): boolean =>
    !CANNOT_RUN.test(block.code) &&
    !lacksModule(block.code) &&
    blocks
      .filter((other) => !seen.has(other) && block.code.includes(`"./${other.file}"`))
      .every((other) => canRun(other, seen.add(other)))

  describe(path, () => {
    it("compiles", () => {
      expect(compiled.output.split("\n").filter((line) => line.startsWith(`${path}/`))).toEqual([])
      // A declaration that reached beyond its module could make another page compile.
      expect(blocks.filter(({ code }) => /^declare (global|module)\b|^\/\/\/ <reference/m.test(code))).toEqual([])
    })

    for (const block of blocks) {
      const built = join(scratch, "out", path, block.file.replace(/ts$/, "js"))
      const expected = Array.from(block.code.matchAll(/\/\/ => (.*)/g), (match) => match[1])
      const env = { ...process.env, NO_COLOR: "1", NODE_OPTIONS: `--import=${import.meta.resolve("./offline.js")}` }
      const options = { cwd: dirname(built), env, timeout: 60_000 }

      if (block.file.endsWith(".test.ts") && canRun(block)) {
        it(`passes the tests at ${block.place}`, () => {
          writeFileSync(join(options.cwd, "vitest.config.js"), "export default {}")
          expect(run(tool("vitest"), ["run", built], options)).toMatch(/Tests +\d+ passed/)
        })
      } else if (IS_A_PROGRAM.test(block.code) && canRun(block)) {
        it(`runs the program at ${block.place}`, () => {
          const printed = run(process.execPath, [built], options).split("\n")
          expect(
            printed.filter((line) => expected.includes(line)),
            printed.join("\n")
          ).toEqual(expected)
        })
      }
    }
  })
}
