import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "../package/command.ts"

const withoutMargin = (text: string) => text.replace(/^ +\*(?: |$)/gm, "")

const PRIVATE = /^internal\/(?!api\/)/

/** The public modules and the public types. `text` is the source without the comments' margins, line for line. */
export const comments = readdirSync(join(root, "src"), { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".ts") && !PRIVATE.test(name))
  .map((name) => {
    const source = readFileSync(join(root, "src", name), "utf8")
    // Each line of code, with the doc comment that is just above it.
    const declarations = Array.from(source.matchAll(/^( *\/\*\*[^]*?\*\/\n)?(.*)/gm), ([, comment = "", line]) => ({
      comment: withoutMargin(comment),
      line
    }))
    return { path: `src/${name}`, text: withoutMargin(source), declarations }
  })
