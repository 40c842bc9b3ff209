/**
 * Finds a worker's entry file, and the loader that it needs.
 */
import { realpathSync, statSync } from "node:fs"
import { createRequire } from "node:module"
import { join, resolve } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { WorkerStartFailed } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"
import { currentLink } from "./bootstrap.ts"
import { currentDirectory, firstDirectory } from "./directories.ts"
import { MAKES_OWN_POOL, showPath } from "./host.ts"

export interface Entry {
  readonly path: string
  readonly url: string
  /** Where to find tsx, if the worker must register it. */
  readonly tsx: { readonly esm: string; readonly cjs: string; readonly loader: string } | undefined
}

/** An absolute path, fixed now so that a later `chdir` does not move it. */
export const fixedPath = (option: string, value: unknown, example: string): string => {
  const text = value instanceof URL ? value.href : value
  try {
    if (typeof text === "string" && text.startsWith("file:")) return fileURLToPath(text)
    if (typeof value === "string" && value !== "" && !value.includes("\0")) return resolve(value)
  } catch {
    // It names another host, or is no URL.
  }
  return check.invalid(option, `a path or a file URL, such as new URL("${example}", import.meta.url)`, value)
}

/**
 * Ends this worker if the top level of its entry file is about to start the same file again. It does not throw, as that
 * is the main program running by mistake, which might catch the error and go on.
 */
export const refuseOwnEntry = ({ path }: Entry): void => {
  const link = currentLink()
  if (link === undefined || link.stage === "serving" || realpathSync(link.entry) !== realpathSync(path)) return
  link.tell({ _tag: "Dying", error: { _tag: "Value", value: MAKES_OWN_POOL } })
  process.exit(1)
}

const isFile = (path: string): boolean => {
  try {
    return statSync(path).isFile()
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP"].includes((error as NodeJS.ErrnoException).code!)) return false
    throw error
  }
}

const isTypeScript = (path: string) => /\.[cm]?ts$/.test(path)

/** The same file on the other side of `tsc`. */
const twinOf = (path: string) => path.replace(/(?<=\.[cm]?)[jt]s$/, isTypeScript(path) ? "js" : "ts")

const findTsx = (path: string): Entry["tsx"] => {
  const directories = [currentDirectory(), firstDirectory].filter((directory) => directory !== undefined)
  for (const from of [path, ...directories.map((directory) => join(directory, "package.json"))]) {
    try {
      const { resolve: find } = createRequire(from)
      const url = (file: string) => pathToFileURL(file).href
      // The CommonJS build of the ESM API, which is the one that `require` finds, cannot find its own hooks.
      const esm = url(find("tsx/esm/api").replace(/\.cjs$/, ".mjs"))
      return { esm, cjs: url(find("tsx/cjs/api")), loader: url(find("tsx")) }
    } catch {
      // It is not installed there.
    }
  }
  return undefined
}

export const mentionsTsx = (execArgv: ReadonlyArray<string>): boolean =>
  execArgv.some((argument) => /(^|[\\/=])tsx([\\/]|$)/.test(argument))

/** Throws `WorkerStartFailed`. */
export const locate = (given: string, execArgv: ReadonlyArray<string>): Entry => {
  const path = [given, twinOf(given)].find(isFile)
  if (path === undefined) {
    const detail = `there is no entry file at ${showPath(given)}. If you bundle your program, build the worker as a file of its own.`
    throw new WorkerStartFailed({ reason: "missingEntry", detail })
  }
  const entry = { path, url: pathToFileURL(path).href, tsx: undefined }
  const flags = [...execArgv, ...(process.env.NODE_OPTIONS?.split(/[\s"]+/) ?? [])]
  // A JavaScript entry may import TypeScript, if the program does.
  if (!isTypeScript(path)) return mentionsTsx(flags) ? { ...entry, tsx: findTsx(path) } : entry

  // A program that is itself compiled on the fly may use more of TypeScript than Node can strip.
  const strips = Boolean(process.features.typescript)
  const tsx = !strips || mentionsTsx(flags) || process.env.VITEST !== undefined ? findTsx(path) : undefined
  if (tsx !== undefined || strips) return { ...entry, tsx }
  if (isFile(twinOf(path))) return locate(twinOf(path), execArgv)
  if (flags.some((argument) => /^(--import|--(experimental-)?loader|--require|-r)\b/.test(argument))) return entry
  throw new WorkerStartFailed({
    reason: "import",
    detail: `Node ${process.version} cannot run ${showPath(path)}. ${NEEDS_LOADER}`
  })
}

export const NEEDS_LOADER =
  "Install tsx (npm install --save-dev tsx) and run your program with it, or compile the worker to JavaScript."
