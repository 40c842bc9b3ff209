import { readFileSync } from "node:fs"
import { join, posix } from "node:path"
import { expect, it } from "vitest"
import { root } from "./command.ts"

const read = (path: string) => readFileSync(join(root, path), "utf8")
const withoutComments = (text: string) => text.replace(/^ *\/\*\*[^]*?\*\/\n|^\/\/# .*\n?/gm, "")

/** The entry points' declaration files, and all that they import. */
const reachable = new Set<string>(
  Object.values<{ types?: string }>(JSON.parse(read("package.json")).exports).flatMap(({ types }) =>
    types === undefined ? [] : [posix.normalize(types)]
  )
)
for (const file of reachable) {
  for (const [, path] of withoutComments(read(file)).matchAll(/(?:from |import\()"(\.[^"]*)\.[jt]s"/g)) {
    reachable.add(posix.join(posix.dirname(file), `${path}.d.ts`))
  }
}
const files = [...reachable].sort()

it("matches the snapshot of the public declarations, which `npm run api:update` rewrites", async () => {
  const text = files.map((file) => `// ${file}\n${withoutComments(read(file))}`).join("\n")
  await expect(text).toMatchFileSnapshot("declarations.snap")
})

it("exposes no internals but the public types", () => {
  expect(files.filter((file) => /\/internal\/(?!api\/)/.test(file))).toEqual([])
})

it("declares nothing as any", () => {
  expect(files.filter((file) => /(?<!")\bany\b/.test(withoutComments(read(file))))).toEqual([])
})

it("has a doc comment on every export", () => {
  // A re-export carries the comment of its original.
  const isExport = (line: string) => /^export (?!(type )?(\{|\* from))/.test(line)
  const bare = files.flatMap((file) => {
    const lines = read(file).split("\n")
    return lines.flatMap((line, at) => (isExport(line) && !lines[at - 1]?.endsWith("*/") ? `${file}: ${line}` : []))
  })
  expect(bare).toEqual([])
})
