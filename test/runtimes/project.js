// A user's project, outside the checkout: the tools that tools/package.json pins, and the packed package.
import { execFileSync } from "node:child_process"
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"

export const root = join(import.meta.dirname, "../..")

const npm = (cwd, ...args) =>
  execFileSync("npm", [...args, "--no-audit", "--no-fund", "--prefer-offline", "--loglevel=error"], {
    cwd,
    encoding: "utf8",
    timeout: 500_000
  })

/** With `KEEP_PROJECT` in the environment, that folder is used and kept, and its tools are installed only once. */
export const installProject = () => {
  const kept = process.env.KEEP_PROJECT
  if (kept) mkdirSync(kept, { recursive: true })
  const folder = realpathSync(kept ?? mkdtempSync(join(tmpdir(), "effect-workpool-")))
  const remove = () => kept || rmSync(folder, { recursive: true, force: true })
  try {
    if (!existsSync(join(folder, "node_modules"))) {
      cpSync(join(import.meta.dirname, "tools"), folder, { recursive: true })
      npm(folder, "ci")
    }
    // The caller has built it.
    const [{ filename }] = JSON.parse(npm(root, "pack", "--json", "--ignore-scripts", "--pack-destination", folder))
    const tarball = join(folder, filename)
    rmSync(join(folder, "node_modules/effect-workpool"), { recursive: true, force: true })
    npm(folder, "install", "--no-save", "--ignore-scripts", tarball)
    return { folder, tarball, remove }
  } catch (error) {
    remove()
    throw error
  }
}
