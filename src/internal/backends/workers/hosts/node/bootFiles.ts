import { existsSync } from "node:fs"

const OWN_PATH = /hosts\/node\/bootFiles(?=\.[jt]s$)/

/** The URL of one of the files in `inside/` that set a worker up, or nothing if this package is bundled. */
export const bootFile = (name: "thread" | "tsx" | "process" | "directory"): string | undefined => {
  const own = String(import.meta.url)
  const url = own.replace(OWN_PATH, `inside/${name}.boot`)
  // webpack puts in the URL that this file had where the program was built.
  return url !== own && url.startsWith("file:") && existsSync(new URL(url)) ? url : undefined
}
