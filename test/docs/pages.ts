import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { root } from "../package/command.ts"

const inDocs = readdirSync(join(root, "docs"), { recursive: true, encoding: "utf8" })

const atTheRoot = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md"]

/** The pages at the root, and every page under docs/. */
export const pages = [...atTheRoot, ...inDocs.filter((name) => name.endsWith(".md")).map((name) => `docs/${name}`)].map(
  (path) => ({ path, text: readFileSync(join(root, path), "utf8") })
)
