import { execFileSync, spawnSync } from "node:child_process"
import * as fs from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { gzipSync } from "node:zlib"
import { describe, expect, it, onTestFinished } from "vitest"
import { installed } from "../observability/installed.ts"
import { launch, root, script } from "./launch.ts"

const folder = () => {
  const path = fs.mkdtempSync(join(tmpdir(), "checksum-"))
  // `rm` copes with a path that is too long for Node.
  onTestFinished(() => void execFileSync("rm", ["-rf", path]))
  return path
}

const paths = (stdout) => stdout.match(/(?<=^\w{64} {2}).*/gm)

describe("npm start", () => {
  it("prints what sha256sum prints, in order, for regular files alone and whatever their names", async () => {
    const cwd = folder()
    const tree = join(cwd, "tree")
    const deep = "deep/".repeat(20)
    fs.mkdirSync(join(tree, deep), { recursive: true })
    const names = [
      "with space",
      "café",
      "back\\slash",
      "new\nline",
      "re\rturn",
      "-dash",
      "deep.txt",
      `${deep}x`,
      "😀",
      "ｚ"
    ]
    const all = [...names.map((name) => Buffer.from(name)), Buffer.from([0x66, 0xff, 0xfe])]
    const contents = all.map((name, at) => Buffer.alloc(at * 30_000, name))
    all.forEach((name, at) => fs.writeFileSync(Buffer.concat([Buffer.from(`${tree}/`), name]), contents[at]))
    fs.symlinkSync("café", join(tree, "link"))
    fs.symlinkSync(".", join(tree, "loop"))
    fs.symlinkSync("nowhere", join(tree, "dangling"))
    execFileSync("mkfifo", [join(tree, "fifo")])

    const { bytes, code, stderr } = await launch("npm", ["--prefix", root, "start", "--silent", "--", "tree/"], { cwd })
      .ended
    const sorted = "find tree -type f -print0 | LC_ALL=C sort -z | xargs -0 sha256sum"
    expect(bytes.toString("latin1")).toBe(execFileSync("sh", ["-c", sorted], { cwd, encoding: "latin1" }))
    expect(spawnSync("sha256sum", ["--check", "--strict"], { cwd, input: bytes }).status).toBe(0)
    expect(code).toBe(0)

    const [files, size, gzipSize] = /^(\d+) files, (\S+) bytes, (\S+) gzip bytes, [\d.]+ s$/m
      .exec(stderr)
      .slice(1)
      .map((figure) => Number(figure.replaceAll(",", "")))
    const sum = (numbers) => numbers.reduce((a, b) => a + b)
    expect([files, size]).toEqual([11, sum(contents.map(({ length }) => length))])
    // Where the chunks end changes the size of gzip's output a little.
    expect(gzipSize / sum(contents.map((content) => gzipSync(content).length))).toBeCloseTo(1, 1)
    expect(sum(stderr.match(/(?<=#\d+: )\d+/g).map(Number))).toBe(11)
    expect(stderr).not.toContain("\x1b")
  })

  it("names a file and a directory that it cannot read, finishes the others, and exits with 1", async () => {
    // Permissions do not stop root, but a path of over 4,095 bytes stops anyone.
    const tree = folder()
    const [file, directory] = ["f".repeat(250), "d".repeat(250)]
    fs.mkdirSync(join(tree, "moved", directory), { recursive: true })
    for (const name of ["a", "z", `moved/${file}`]) fs.writeFileSync(join(tree, name), name)
    let parent = tree
    while (parent.length < 3900) parent = join(parent, "p".repeat(100))
    fs.mkdirSync(parent, { recursive: true })
    fs.renameSync(join(tree, "moved"), join(parent, "moved"))

    const { code, stderr, stdout } = await script("start", [tree]).ended
    expect(paths(stdout)).toEqual([`${tree}/a`, `${tree}/z`])
    expect(stderr).toContain(`Cannot read "${parent}/moved/${file}": name too long\n`)
    expect(stderr).toContain(`Cannot read "${parent}/moved/${directory}": name too long\n`)
    expect(stderr).toContain("2 files, 2 bytes")
    expect(code).toBe(1)
  })

  it("says in one line that a directory is missing", async () => {
    const missing = join(folder(), "missing")
    expect(await script("start", [missing]).ended).toMatchObject({
      code: 1,
      stdout: "",
      stderr: `Cannot read "${missing}": no such file or directory\n`
    })
  })

  it("succeeds on an empty directory", async () => {
    expect(await script("start", [folder()]).ended).toMatchObject({ code: 0, stdout: "" })
  })

  it("shows a bar on a terminal, and stops on Ctrl-C in the middle of a file that would take an hour", async () => {
    if (!installed("script", "The check on a terminal")) return
    const tree = folder()
    fs.writeFileSync(join(tree, "sparse"), "")
    fs.truncateSync(join(tree, "sparse"), 2 ** 39)
    const command = `exec node --import tsx docs/examples/checksum/main.ts '${tree}'`
    const terminal = launch("script", ["--quiet", "--return", "--command", command, "/dev/null"], {
      env: { TERM: "xterm" }
    })
    await terminal.printed(/░+ {2}0\/1 done, 1 running/)
    terminal.child.stdin.write("\x03")
    const { code, stdout } = await terminal.ended
    expect(code).toBe(130)
    expect(stdout).toMatch(/0\/1 done, 1 cancelled, in \w+\r\n$/)
    expect(stdout).not.toContain("\x1b[?25l")
  })
})
