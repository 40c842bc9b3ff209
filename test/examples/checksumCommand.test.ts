import { createHash } from "node:crypto"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { launch, root, script } from "./launch.ts"

/** A folder of files that each hold their own name. */
const folder = (...names) => {
  const path = fs.mkdtempSync(join(tmpdir(), "checksum-"))
  onTestFinished(() => fs.rmSync(path, { recursive: true }))
  for (const name of names) {
    fs.mkdirSync(join(path, name, ".."), { recursive: true })
    fs.writeFileSync(join(path, name), name)
  }
  return path
}

const sha256 = (content) => createHash("sha256").update(content).digest("hex")
const lines = (...names) => names.map((name) => `${sha256(name)}  ${name}\n`).join("")

/** It takes no room on the disk, and an hour to read. */
const makeEndless = (path) => fs.truncateSync(path, 2 ** 39)

const startIn = (cwd, ...args) => script("start", args, { env: { INIT_CWD: cwd } })

const inShell = (command, cwd) =>
  launch("bash", ["-o", "pipefail", "-c", command, "bash", join(root, "docs/examples/checksum/start.js")], { cwd })

describe("npm start, as a command", () => {
  it.each(["--help", "-h"])("prints its usage for %s, and reads nothing", async (flag) => {
    const { code, stderr, stdout } = await startIn(folder(), "missing", flag).ended
    expect(stdout).toMatch(/^Usage: npm start -- \[PATH\]\.\.\.\n/)
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" })
  })

  it("refuses an option that it does not know", async () => {
    const { code, stderr, stdout } = await startIn(folder("a"), "--fast", "a").ended
    expect(stderr).toMatch(/^Unknown option '--fast'[^]*\nUsage: /)
    expect({ code, stdout }).toEqual({ code: 2, stdout: "" })
  })

  it("takes several files and directories, in the order given", async () => {
    const cwd = folder("z/2", "z/1", "-file", "a/1", "other")
    const { code, stderr, stdout } = await startIn(cwd, "z", "--", "-file", "a/").ended
    expect({ code, stdout }).toEqual({ code: 0, stdout: lines("z/1", "z/2", "-file", "a/1") })
    expect(stderr).toContain("4 files, 14 bytes")
  })

  it("names a missing path, finishes the others, and exits with 1", async () => {
    const { code, stderr, stdout } = await startIn(folder("a", "b"), "a", "missing", "b").ended
    expect({ code, stdout }).toEqual({ code: 1, stdout: lines("a", "b") })
    expect(stderr).toContain('Cannot read "missing": no such file or directory\n')
  })

  it("gives the right sum on both sides of the size from which it reads in chunks", async () => {
    const cwd = folder()
    const contents = [2 ** 20 - 1, 2 ** 20, 3_500_000].map((size) => Buffer.alloc(size, "seven.."))
    contents.forEach((content, at) => fs.writeFileSync(join(cwd, `${at}`), content))
    const { stderr, stdout } = await startIn(cwd, ".").ended
    expect(stdout).toBe(contents.map((content, at) => `${sha256(content)}  ./${at}\n`).join(""))
    expect(stderr).toContain("3 files, 5,597,151 bytes")
  })

  it("prints a line while a later file is still being read", async () => {
    const cwd = folder("a", "b")
    makeEndless(join(cwd, "b"))
    const program = startIn(cwd, "a", "b")
    await program.printed(/ {2}a\n/)
    program.child.kill("SIGINT")
    expect(await program.ended).toMatchObject({ code: 130, stdout: lines("a") })
  })

  it("ends at once and in silence under `| head`, with an hour's work left", async () => {
    // More lines than a pipe holds, so that some are written after `head` has gone.
    const names = Array.from({ length: 1000 }, (_, at) => `tree/${1000 + at}${"x".repeat(200)}`)
    const cwd = folder(...names, "tree/z")
    makeEndless(join(cwd, "tree/z"))
    const { code, stderr, stdout } = await inShell('node "$1" tree | head -n 1', cwd).ended
    expect({ code, stdout }).toEqual({ code: 0, stdout: lines(names[0]) })
    // A slow machine may have had time for a line of progress.
    expect(stderr.replace(/^.*\/1,?001 done.* running.*\n/gm, "")).toBe("")
  })

  it.runIf(fs.existsSync("/dev/full"))("says so when its output cannot be written", async () => {
    const { code, stderr } = await inShell('node "$1" a > /dev/full', folder("a")).ended
    expect(stderr).toContain("Cannot write the output: ENOSPC")
    expect(code).toBe(1)
  })
})
