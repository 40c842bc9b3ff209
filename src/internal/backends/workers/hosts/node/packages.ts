/**
 * Finds a file in an installed package, by a specifier such as `my-lib/worker`.
 */
import { existsSync, readFileSync, realpathSync } from "node:fs"
import { isAbsolute, join } from "node:path"
import * as Predicate from "effect/Predicate"
import { currentDirectory, firstDirectory } from "./directories.ts"

/** webpack would replace a `createRequire` that is imported. */
export const requireFrom = (path: string): NodeJS.Require => process.getBuiltinModule("node:module").createRequire(path)

const CONDITIONS = ["node", "import", "default"]

const targetOf = (exported: unknown): string | undefined => {
  if (!Predicate.isObjectOrArray(exported)) return Predicate.isString(exported) ? exported : undefined
  const choices = Object.entries(exported).filter(([key]) => Array.isArray(exported) || CONDITIONS.includes(key))
  return choices.map(([, choice]) => targetOf(choice)).find(Predicate.isString)
}

/** Of the patterns that match, Node takes the one with the longest start. */
const exportedAs = (exports: Record<string, unknown>, subpath: string): string | undefined => {
  if (subpath in exports) return targetOf(exports[subpath])
  if (subpath === ".") return targetOf(exports)
  const [match] = Object.keys(exports)
    .map((key) => key.split("*"))
    .filter(([start, end]) => end !== undefined && subpath.startsWith(start!) && subpath.endsWith(end))
    .sort(([a], [b]) => b!.length - a!.length)
  const middle = match && subpath.slice(match[0]!.length, subpath.length - match[1]!.length)
  return match && targetOf(exports[match.join("*")])?.replaceAll("*", middle!)
}

/** Node has no synchronous call that resolves as `import` does from a place of the caller's choice. */
export const findForImport = (specifier: string, folders: ReadonlyArray<string>): string | undefined => {
  const [, name = "", rest] = /^((?:@[^/]+\/)?[^/]+)(.*)/.exec(specifier) ?? []
  const root = folders.map((folder) => join(folder, name)).find((path) => existsSync(join(path, "package.json")))
  if (root === undefined) return undefined
  const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"))
  const target = exportedAs(Predicate.isObject(exports) ? exports : { ".": exports }, `.${rest}`)
  return target !== undefined && existsSync(join(root, target)) ? realpathSync(join(root, target)) : undefined
}

/** Looks from the program's main file, and then from its working directory. */
export const findInPackage = (specifier: string): string | undefined => {
  const main = process.argv.slice(1, 2).filter((path) => isAbsolute(path) && existsSync(path))
  const directories = [currentDirectory(), firstDirectory].filter(Predicate.isString)
  for (const from of [...main.map((path) => realpathSync(path)), ...directories.map((path) => join(path, "main.js"))]) {
    const { resolve } = requireFrom(from)
    try {
      const path = resolve(specifier)
      // It gives the name of a built-in module back.
      if (isAbsolute(path)) return path
    } catch (error) {
      const isNotForRequire = (error as NodeJS.ErrnoException).code === "ERR_PACKAGE_PATH_NOT_EXPORTED"
      const path = isNotForRequire ? findForImport(specifier, resolve.paths(specifier) ?? []) : undefined
      if (path !== undefined) return path
    }
  }
  return undefined
}
