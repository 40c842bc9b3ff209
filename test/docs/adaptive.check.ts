import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { root, run, tool } from "../package/command.ts"

const page = readFileSync(join(root, "docs/architecture.md"), "utf8")
const blockOf = (language: string) => new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "m").exec(page)![1]!

/** Puts the lines that a diff adds after the unchanged line before them. */
const patched = (source: string, diff: string) =>
  Array.from(diff.matchAll(/^ (.*\n)((?:\+.*\n)+)/gm)).reduce((text, [, before, added]) => {
    expect(text).toContain(before)
    return text.replace(before!, before + added!.replace(/^\+/gm, ""))
  }, source)

it("the limit that Architecture adds compiles, is fed ahead, and has jobs taken back when it shrinks", () => {
  mkdirSync(join(root, ".tmp"), { recursive: true })
  const cwd = mkdtempSync(join(root, ".tmp/limit-"))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  for (const path of ["package.json", "tsconfig.json", "src", "test/docs/adaptive"]) {
    cpSync(join(root, path), join(cwd, path), { recursive: true })
  }
  const scheduler = join(cwd, "src/internal/scheduler")
  writeFileSync(join(scheduler, "limits/adaptive.ts"), blockOf("ts adaptive.ts"))
  writeFileSync(
    join(scheduler, "parts.ts"),
    patched(readFileSync(join(scheduler, "parts.ts"), "utf8"), blockOf("diff"))
  )
  expect(run(tool("tsc"), [], { cwd })).toBe("")

  expect(run(process.execPath, ["test/docs/adaptive/main.js"], { cwd, timeout: 120_000 }).trim().split("\n")).toEqual([
    "fed ahead: true",
    "fed ahead: true",
    "running: 1, queued: 4, begun: 4",
    "succeeded: 8"
  ])
})
