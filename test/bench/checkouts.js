// Prepares a built checkout of this package to be measured: this one, or another for `--against`.
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"

export const root = fileURLToPath(new URL("../..", import.meta.url))

export const thisCheckout = { checkout: root, program: join(root, "test/bench/contender.js") }

/**
 * Copies this benchmark into a project that has `checkout` installed. Workers then find it as the contender does, with
 * no loader to slow their start. The project takes that checkout's packages first, so that there is one copy of Effect.
 */
export const otherCheckout = (folder, checkout) => {
  for (const needed of ["dist/index.js", "node_modules/effect"]) {
    if (!existsSync(join(checkout, needed))) throw new Error(`${checkout} has no ${needed}. Run npm ci there.`)
  }
  const project = join(folder, "against")
  const installed = (name) => join(project, "node_modules", name)
  mkdirSync(installed(""), { recursive: true })
  writeFileSync(join(project, "package.json"), '{ "type": "module" }')
  for (const path of ["test/bench", "test/bullmq/redisServer.js"]) {
    cpSync(join(root, path), join(project, path), { recursive: true })
  }
  symlinkSync(checkout, installed("effect-workpool"))
  for (const packages of [checkout, root].map((path) => join(path, "node_modules"))) {
    for (const name of readdirSync(packages)) {
      if (!existsSync(installed(name))) symlinkSync(join(packages, name), installed(name))
    }
  }
  return { checkout, program: join(project, "test/bench/contender.js") }
}
