import { execFile } from "node:child_process"
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { createRequire } from "node:module"
import { dirname, join } from "node:path"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { temporaryFolder } from "../workers/support.ts"
import { adminOf, describeWithRedis, sharedRedis, test } from "./cluster.ts"

const root = fileURLToPath(new URL("../..", import.meta.url))
const installed = dirname(createRequire(import.meta.url).resolve("bullmq/package.json"))

describeWithRedis("beside another BullMQ", () => {
  const newCluster = sharedRedis()

  /** Runs `otherBullMQ.js` with a copy of BullMQ that has this version and these changes. Gives its lines, and the keys that it leaves. */
  const runWith = Effect.fnUntraced(function* (version, changes = {}) {
    const { connection, prefix } = newCluster().queueOptions
    const folder = yield* temporaryFolder()
    const bullmq = join(folder, "node_modules/bullmq")
    const manifest = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"))
    mkdirSync(bullmq, { recursive: true })
    for (const name of ["effect", "ioredis", ...Object.keys(manifest.dependencies)])
      symlinkSync(join(root, "node_modules", name), join(bullmq, "..", name))
    cpSync(join(installed, "dist/cjs"), join(bullmq, "dist/cjs"), {
      recursive: true,
      filter: (path) => !/\.(map|lua)$/.test(path)
    })
    writeFileSync(join(bullmq, "package.json"), JSON.stringify({ ...manifest, version }))
    for (const [file, [from, to]] of Object.entries(changes)) {
      const path = join(bullmq, "dist/cjs", file)
      const text = readFileSync(path, "utf8")
      expect(text).toContain(from)
      writeFileSync(path, text.replaceAll(from, to))
    }
    cpSync(join(root, "dist"), join(folder, "dist"), { recursive: true, filter: (path) => !/\.(map|ts)$/.test(path) })
    cpSync(join(root, "package.json"), join(folder, "package.json"))
    cpSync(join(root, "test/bullmq/otherBullMQ.js"), join(folder, "main.js"))
    const args = [join(folder, "main.js"), JSON.stringify({ connection, prefix })]
    const { stdout } = yield* Effect.promise(() => promisify(execFile)(process.execPath, args))
    return { lines: stdout.trim().split("\n"), keys: yield* (yield* adminOf(connection))("KEYS", `${prefix}:*`) }
  })

  test("a later minor version works, whatever the default backend is, and its check leaves no key", function* () {
    const { keys, lines } = yield* runWith("6.250.0")
    expect([lines, keys.filter((key) => key.includes("/check-"))]).toEqual([["consumes", "ran"], []])
  })

  for (const version of ["6.2.9", "7.0.0"]) {
    test(`version ${version} is refused by name, and nothing is written`, function* () {
      const line = expect.stringContaining(
        `BullMQ ${version} is installed, and this release of effect-workpool works with BullMQ >=6.3.0 <7.`
      )
      expect(yield* runWith(version)).toEqual({ lines: [line, line], keys: [] })
    })
  }

  for (const [what, file, from, to] of [
    ["scores priorities", "scripts/addPrioritizedJob-9.js", "priority * 0x100000000", "priority * 0x1000"],
    ["scores delays", "scripts/addDelayedJob-6.js", "0x1000", "0x2000"],
    ["names locks", "scripts/moveToFinished-14.js", ":lock", ":lease"],
    ["marks a pause", "scripts/pause-7.js", '"paused", 1', '"halted", 1']
  ]) {
    test(`one that ${what} in another way is refused, and no job is written`, function* () {
      const { keys, lines } = yield* runWith("6.250.0", { [file]: [from, to] })
      const line = expect.stringContaining("BullMQ 6.250.0 keeps jobs in a way that this release")
      expect([lines, keys.filter((key) => !key.endsWith(":One:meta"))]).toEqual([[line, line], []])
    })
  }
})
