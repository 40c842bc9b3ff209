/**
 * Finds a worker's entry file, and the loader that it needs.
 */
import { statSync } from "node:fs"
import { join, resolve } from "node:path"
import { fileURLToPath, pathToFileURL } from "node:url"
import { WorkerStartFailed } from "../../../../api/errors.ts"
import * as check from "../../../../options/check.ts"
import { runtime } from "../../../../util/runtime.ts"
import type { Entry } from "../../inside/thread.ts"
import { currentDirectory, firstDirectory } from "./directories.ts"
import { ownEnv } from "./flags.ts"
import { IF_BUNDLED, showPath } from "../../parent/host.ts"
import { findInPackage, requireFrom } from "./packages.ts"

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

/** The `entry` option. Its text may also name a file in a package. */
export interface GivenEntry {
  readonly path: string
  readonly specifier: string | undefined
}

export const givenEntry = (value: unknown): GivenEntry => {
  // What a bundler makes of a file that it takes for an asset: inline data, or an address on the web.
  if (value instanceof URL && ["data:", ""].includes(value.protocol)) {
    return { path: value.href.slice(0, 200), specifier: undefined }
  }
  const path = fixedPath("entry", value, "./worker.ts")
  return { path, specifier: typeof value === "string" && /^[^./\\:][^\\:]*$/.test(value) ? value : undefined }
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
      const { resolve: find } = requireFrom(from)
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
export const locate = ({ path: given, specifier }: GivenEntry, execArgv: ReadonlyArray<string>): Entry => {
  const path = [given, twinOf(given)].find(isFile) ?? (specifier === undefined ? undefined : findInPackage(specifier))
  if (path === undefined) {
    const inPackage = specifier === undefined ? "" : `, and no installed package has ${showPath(specifier)}`
    const detail = `there is no entry file at ${showPath(given)}${inPackage}. ${IF_BUNDLED}`
    throw new WorkerStartFailed({ reason: "missingEntry", detail })
  }
  const entry = { path, url: pathToFileURL(path).href, tsx: undefined }
  // Bun and Deno run TypeScript.
  if (runtime !== "Node") return entry
  const flags = [...execArgv, ...(ownEnv().NODE_OPTIONS?.split(/[\s"]+/) ?? [])]
  // A JavaScript entry may import TypeScript, if the program does.
  if (!isTypeScript(path)) return mentionsTsx(flags) ? { ...entry, tsx: findTsx(path) } : entry

  // A program that is itself compiled on the fly may use more of TypeScript than Node can strip.
  const strips = Boolean(process.features.typescript)
  const tsx = !strips || mentionsTsx(flags) || process.env.VITEST !== undefined ? findTsx(path) : undefined
  if (tsx !== undefined || strips) return { ...entry, tsx }
  if (isFile(twinOf(path))) return locate({ path: twinOf(path), specifier: undefined }, execArgv)
  if (flags.some((argument) => /^(--import|--(experimental-)?loader|--require|-r)\b/.test(argument))) return entry
  throw new WorkerStartFailed({
    reason: "import",
    detail: `Node ${process.version} cannot run ${showPath(path)}. ${NEEDS_LOADER} ${IF_BUNDLED}`
  })
}

export const NEEDS_LOADER =
  "Install tsx (npm install --save-dev tsx) and run your program with it, or compile the worker to JavaScript."
