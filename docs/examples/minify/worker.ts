import { mkdir, readFile, writeFile } from "node:fs/promises"
import { dirname } from "node:path"
import { minify } from "terser"

export const minifyFile = async (from: string, to: string) => {
  const { code = "" } = await minify({ [from]: await readFile(from, "utf8") })
  await mkdir(dirname(to), { recursive: true })
  await writeFile(to, code)
}
