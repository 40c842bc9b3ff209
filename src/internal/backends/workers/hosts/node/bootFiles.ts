import { existsSync } from "node:fs"

/** This file's path in the package, whether or not it has been joined with others. */
const OWN_PATH = /(?<=\/internal\/)(?:backends\/workers\/hosts\/node\/bootFiles|chunks\/[^/]+)(?=\.[jt]s$)/

/** The URL of one of the files in `boot/` that set a worker up, or nothing if this package is bundled. */
export const bootFile = (name: "thread" | "module" | "tsx" | "process" | "directory"): string | undefined => {
  const own = String(import.meta.url)
  const url = own.replace(OWN_PATH, `backends/workers/boot/${name}`)
  // webpack puts in the URL that this file had where the program was built.
  return url !== own && url.startsWith("file:") && existsSync(new URL(url)) ? url : undefined
}
