import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { join } from "node:path"
import { afterAll } from "vitest"
import { root } from "./command.ts"

// The TypeScript that builds the API reference has the compiler's long-standing interface.
export const ts = createRequire(join(root, "test/docs/api/package.json"))("typescript")

/** Compiles the source, and beside it a file with this text, in which a check proves that it finds what it looks for. */
export const sourceWith = (text) => {
  mkdirSync(join(root, ".tmp"), { recursive: true })
  const folder = mkdtempSync(join(root, ".tmp/planted-"))
  afterAll(() => rmSync(folder, { recursive: true }))
  const planted = join(folder, "planted.ts")
  writeFileSync(planted, text)

  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile)
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, root)
  const program = ts.createProgram([...fileNames, planted], options)
  /** The distinct texts that `describe` gives for the nodes of a file. */
  const findIn = (file, describe) => {
    const found = new Set()
    const visit = (node) => {
      found.add(describe(node))
      ts.forEachChild(node, visit)
    }
    visit(program.getSourceFile(file))
    return [...found].filter(Boolean)
  }
  return { checker: program.getTypeChecker(), fileNames, findIn, planted }
}
