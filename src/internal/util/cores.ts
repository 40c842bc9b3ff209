/**
 * How many cores the program may use. It asks Node without importing from it, so that it also bundles for a browser.
 */
import { nodeProcess as process, runtime } from "./runtime.ts"

const read = (path: string): string => {
  try {
    return process.getBuiltinModule("node:fs").readFileSync(path, "utf8")
  } catch {
    return ""
  }
}

/** The CPU limit of one cgroup, in cores. With no limit, version 2 says "max" and version 1 says -1. */
const limitOf = (folder: string): number => {
  const both = read(`${folder}/cpu.max`) || read(`${folder}/cpu.cfs_quota_us`) + read(`${folder}/cpu.cfs_period_us`)
  const [quota = NaN, period = NaN] = both.split(/\s/).map(Number)
  return quota / period > 0 ? quota / period : Infinity
}

/** The folders of this process's cgroup and of its ancestors, as far as they are mounted. */
const cgroupFolders = (): Array<string> => {
  const cgroups = read("/proc/self/cgroup")
  // Version 1 names the controller. Version 2 has the controllers that version 1 has not taken.
  const inVersion1 = /^\d+:(?:[^:]*,)?cpu(?:,[^:]*)?:(.*)/m.exec(cgroups)?.[1]
  const path = inVersion1 ?? /^0::(.*)/m.exec(cgroups)?.[1] ?? "/"
  const isMount = inVersion1 === undefined ? / - cgroup2 / : / - cgroup \S+ (\S*,)?cpu(,|$)/
  const mounts = read("/proc/self/mountinfo")
    .split("\n")
    .filter((line) => isMount.test(line))
  return mounts.flatMap((line) => {
    const unescaped = (field: string) =>
      field.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(parseInt(code, 8)))
    // A container sees only a part of the tree, which begins at `root`.
    const [root = "", point] = line
      .split(" ")
      .slice(3, 5)
      .map((field) => unescaped(field).replace(/\/$/, ""))
    const names = `${path}/`.startsWith(`${root}/`) ? path.slice(root.length).split("/") : []
    return names.map((_, depth) => point + names.slice(0, depth + 1).join("/"))
  })
}

/** Node overlooks a cgroup's limit if that is under one core or is an ancestor's, and Node 20 overlooks any. */
export const availableCores = (): number => {
  if (runtime === "browser") return globalThis.navigator?.hardwareConcurrency ?? 1
  // Deno would ask its user for leave to read these files.
  const limits = runtime === "Deno" ? [] : cgroupFolders().map(limitOf)
  return Math.max(1, Math.floor(Math.min(process.getBuiltinModule("node:os").availableParallelism(), ...limits)))
}
