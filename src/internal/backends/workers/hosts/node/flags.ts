/**
 * Which of the program's flags a worker gets, and which are in its way.
 */
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { findForImport, requireFrom } from "./packages.ts"

export type Env = { readonly [name: string]: string | undefined }

/** A copy with no prototype, as Node passes inherited variables on to a child. */
export const ownEnv = (env: Env = process.env): Env => Object.assign(Object.create(null), env)

const longNames: { readonly [flag: string]: string } = { "-r": "--require", "-C": "--conditions" }

/** One item for each flag, as `--name` or `--name=value`. */
const joinValues = (words: ReadonlyArray<string>): Array<string> => {
  const flags: Array<string> = []
  for (const word of words) {
    if (word.startsWith("-") || flags.length === 0) flags.push(longNames[word] ?? word)
    else flags.push(`${flags.pop()}=${word}`)
  }
  return flags
}

/** The variables of an env file are in the environment already, and must not be added to a worker's own. */
const isEnvFile = (flag: string): boolean => flag.startsWith("--env-file")

/** A thread would read an env file again, and cannot run a file under `--input-type`. */
export const harmsThread = (flag: string): boolean => isEnvFile(flag) || flag.startsWith("--input-type")

/** For flags that were copied from `process.execArgv`. An env file that only the worker is given stays. */
export const withoutOwnEnvFiles = (words: ReadonlyArray<string>): ReadonlyArray<string> => {
  const own = joinValues(process.execArgv).filter(isEnvFile)
  return own.length === 0 ? words : joinValues(words).filter((flag) => !own.includes(flag))
}

/** The program's flags, less those that say what to run or would fight it for the debugger's port. */
const inheritedFlags = (): Array<string> => {
  const isOwn = /^(-e|-p|-pe|--eval|--print|--input-type|--test)(=|$)|^--(inspect|debug-port|watch)/
  return joinValues(process.execArgv).filter((flag) => !isOwn.test(flag) && !isEnvFile(flag))
}

/** The flags in a value of `NODE_OPTIONS`, where double quotes keep a word together. */
export const flagsIn = (options: string | undefined): Array<string> =>
  joinValues(
    (options?.match(/(?:"(?:\\.|[^"\\])*"|[^ "])+/gs) ?? []).map((word) =>
      word.replace(/"((?:\\.|[^"\\])*)"/gs, (_, quoted: string) => quoted.replace(/\\(.)/gs, "$1"))
    )
  )

export const ofProgram = (): Array<string> => [...joinValues(process.execArgv), ...flagsIn(ownEnv().NODE_OPTIONS)]

const asNodeOptions = (flags: ReadonlyArray<string>): string =>
  flags.map((flag) => `"${flag.replace(/["\\]/g, "\\$&")}"`).join(" ")

export const filterNodeOptions = (env: Env, keeps: (flag: string) => boolean): Env =>
  env.NODE_OPTIONS === undefined
    ? env
    : ownEnv({ ...env, NODE_OPTIONS: asNodeOptions(flagsIn(env.NODE_OPTIONS).filter(keeps)) })

/** The same flags, with each preload found from `directory` and not from the working directory. */
const pinPreloads = (words: ReadonlyArray<string>, directory: string): Array<string> =>
  joinValues(words).map((flag) => {
    const [, name, specifier = ""] = /^(--require|--import|--(?:experimental-)?loader)=(.*)/s.exec(flag) ?? []
    if (name === undefined) return flag
    const from = join(directory, "package.json")
    if (name !== "--require" && /^\.\.?\//.test(specifier)) return `${name}=${new URL(specifier, pathToFileURL(from))}`
    try {
      const require = requireFrom(from)
      if (require.resolve.paths(specifier) === null) return flag
      const imported = name === "--require" ? undefined : findForImport(specifier, require.resolve.paths(specifier)!)
      const path = imported ?? require.resolve(specifier)
      return `${name}=${name === "--require" ? path : pathToFileURL(path)}`
    } catch {
      // It is a URL, or is not there.
      return flag
    }
  })

/** A worker's environment and flags. */
export interface Settings {
  readonly env: Env
  readonly execArgv: ReadonlyArray<string>
}

/** For a worker that cannot start in the directory that its flags are relative to. */
export const pinned = ({ env, execArgv }: Settings, directory: string): Settings => {
  const given = flagsIn(env.NODE_OPTIONS)
  const NODE_OPTIONS = asNodeOptions(pinPreloads(given, directory))
  const hasMoved = NODE_OPTIONS !== asNodeOptions(given)
  return { env: hasMoved ? ownEnv({ ...env, NODE_OPTIONS }) : env, execArgv: pinPreloads(execArgv, directory) }
}

/** A warning for each of these limits that one of the flags overrules. */
export const overruled = (
  limits: { readonly [limit: string]: number | undefined } | undefined,
  flags: ReadonlyArray<string>,
  overruling: { readonly [limit: string]: ReadonlyArray<string> }
): Array<string> => {
  const names = flags.map((flag) => flag.split("=")[0]!.replaceAll("_", "-"))
  return Object.entries(overruling).flatMap(([limit, inTheWay]) => {
    const flag = limits?.[limit] === undefined ? undefined : inTheWay.find((name) => names.includes(name))
    if (flag === undefined) return []
    return `resourceLimits.${limit} has no effect, because Node's flag ${flag} overrules it. Take the flag off the command line or out of NODE_OPTIONS.`
  })
}

/** Under `--watch`, the variable that has a worker list its files is the one thing that is added to its own `env`. */
export const settingsOf = ({ env, execArgv }: { [Name in keyof Settings]: Settings[Name] | undefined }): Settings => {
  const { WATCH_REPORT_DEPENDENCIES } = process.env
  return {
    env: ownEnv(env && WATCH_REPORT_DEPENDENCIES ? { ...env, WATCH_REPORT_DEPENDENCIES } : env),
    execArgv: execArgv ?? inheritedFlags()
  }
}

export const tellWatcher = (files: object): void => {
  if (process.env.WATCH_REPORT_DEPENDENCIES) process.send?.(files, undefined, undefined, () => {})
}
