import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { script } from "./launch.ts"

const project = (files) => {
  const folder = mkdtempSync(join(tmpdir(), "minify-"))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const [from, to] = [join(folder, "from"), join(folder, "to")]
  const write = (file, text) => {
    mkdirSync(dirname(join(from, file)), { recursive: true })
    writeFileSync(join(from, file), text)
  }
  for (const [file, text] of Object.entries(files)) write(file, text)
  return { from, to, write, built: (file) => readFileSync(join(to, file), "utf8") }
}

describe("the minifier", () => {
  it("minifies the scripts of a folder, and ends by itself", async () => {
    const { built, from, to } = project({ "a.js": "log( 1 + 2 )", "deep/b.js": "log( 'b' ) // gone", "c.txt": "c" })
    const ended = await script("example:minify", [from, to]).ended
    expect(ended).toMatchObject({ code: 0, stdout: "Minified 2 of 2 files.\n", stderr: "" })
    expect([built("a.js"), built("deep/b.js")]).toEqual(["log(3);", 'log("b");'])
    expect(readdirSync(to).sort()).toEqual(["a.js", "deep"])
  })

  it("shows a syntax error's file, line and column, and finishes the other files", async () => {
    const { built, from, to } = project({ "bad.js": "log(1)\nlet x = ;", "good.js": "log( 2 )" })
    expect(await script("example:minify", [from, to]).ended).toMatchObject({
      code: 1,
      stdout: "Minified 1 of 2 files.\n",
      stderr: `${join(from, "bad.js")}:2:9: Unexpected token: punc (;)\n`
    })
    expect(built("good.js")).toBe("log(2);")
  })

  it("lets a new build cancel the old one, in watch mode", async () => {
    const { built, from, to, write } = project({ "a.js": "log( 1 )" })
    const { child, ended, printed } = script("example:minify", [from, to, "--watch"])
    await printed(/^Minified 1 of 1 files\.\n/)

    // Terser takes many seconds over this, so its build can end only by being cancelled.
    write("a.js", Array.from({ length: 200_000 }, (_, n) => `function f${n}(a) { return a + ${n} }`).join("\n"))
    await new Promise((resolve) => setTimeout(resolve, 500))
    write("b.js", "log( 3 )")
    write("a.js", "log( 2 )")
    await printed(/Cancelled for a newer build\.\n[^]*Minified 2 of 2 files\.\n/)
    await expect.poll(() => [built("a.js"), built("b.js")], { timeout: 20_000 }).toEqual(["log(2);", "log(3);"])

    child.kill("SIGINT")
    expect((await ended).stderr).toBe("")
  })
})
