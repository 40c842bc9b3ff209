/**
 * A library that is built on this package, and compiled with `declaration: true`, must be able to name every type
 * that it infers. The compiler names a type of `internal/api` through a public module that re-exports it, but only if
 * that module is in the program. So each file here is compiled alone, with only what it imports.
 */
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { join, posix } from "node:path"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { root, run, tool } from "./command.ts"
import { ts } from "./sourceProgram.ts"

const app = join(import.meta.dirname, "app")
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
const entryPoints = Object.keys(exports)
  .filter((path) => path !== "./package.json")
  .map((path) => posix.join("effect-workpool", path))
const fileFor = (entryPoint: string) => `${entryPoint.replaceAll("/", "-")}.ts`

// Inside the checkout, so that `effect` is found. With a package.json of its own, so that this package is a dependency.
mkdirSync(join(root, ".tmp"), { recursive: true })
const cwd = mkdtempSync(join(root, ".tmp/naming-"))
afterAll(() => rmSync(cwd, { recursive: true, force: true }))

beforeAll(() => {
  cpSync(app, cwd, { recursive: true })
  writeFileSync(join(cwd, "package.json"), JSON.stringify({ private: true, type: "module" }))
  for (const part of ["package.json", "dist"]) {
    cpSync(join(root, part), join(cwd, "node_modules/effect-workpool", part), { recursive: true })
  }
  for (const entryPoint of entryPoints) {
    writeFileSync(
      join(cwd, fileFor(entryPoint)),
      `import * as All from "${entryPoint}"\nexport const all = { ...All }\n`
    )
  }
})

const libraries = ["library.ts", ...readdirSync(join(app, "subpaths")).map((name) => `subpaths/${name}`)]

const withInstalled = () => run(tool("tsc"), ["-p", "alone.json", "--emitDeclarationOnly"], { cwd })

/** TypeScript 5.9 takes seconds to parse Effect's declarations, so its programs share what has been parsed. */
const parsed = new Map()
const oldestProblems = (config: object, folder: string) => {
  const { errors, fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, folder)
  const host = { ...ts.createCompilerHost(options), getCurrentDirectory: () => cwd }
  const parse = host.getSourceFile
  host.getSourceFile = (name, ...rest) => parsed.get(name) ?? parsed.set(name, parse(name, ...rest)).get(name)
  const program = ts.createProgram(fileNames, options, host)
  const problems = [...errors, ...ts.getPreEmitDiagnostics(program), ...program.emit().diagnostics]
  return ts.formatDiagnostics(problems, host)
}

const withOldest = () =>
  expect(oldestProblems({ extends: "./alone.json", compilerOptions: { emitDeclarationOnly: true } }, cwd)).toBe("")

it(`a module's pool has the same types with TypeScript ${ts.versionMajorMinor}`, () => {
  const config = { extends: "./tsconfig.json", include: ["module.ts"] }
  expect(oldestProblems(config, join(root, "test/types"))).toBe("")
})

describe.each([
  ["the installed TypeScript", withInstalled, [...libraries, ...entryPoints.map(fileFor)]],
  [`TypeScript ${ts.versionMajorMinor}`, withOldest, libraries]
])("with %s", (_name, compile, files) => {
  it.each(files)("the declarations of %s name only entry points", (file) => {
    const config = { extends: "./tsconfig.json", compilerOptions: { rootDir: "." }, files: [file] }
    writeFileSync(join(cwd, "alone.json"), JSON.stringify(config))
    rmSync(join(cwd, "out"), { recursive: true, force: true })
    compile()

    const declarations = readFileSync(join(cwd, "out", file.replace(/ts$/, "d.ts")), "utf8")
    const named = new Set(declarations.match(/(?<=(?:from |import\()")[^"]*effect-workpool[^"]*/g))
    expect([...named].filter((path) => !entryPoints.includes(path))).toEqual([])
    expect(declarations).not.toContain("internal/")
  })
})
