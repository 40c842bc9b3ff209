import { execFile } from "node:child_process"
import { createHash } from "node:crypto"
import { mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { clusterOn, describeWithRedis, ownRedis, test } from "./cluster.ts"

const main = fileURLToPath(new URL("../../docs/examples/cluster/main.ts", import.meta.url))

describeWithRedis("the cluster example", () => {
  test("checksums a directory through Redis, and its three processes end", function* () {
    const { connection } = yield* ownRedis()
    const folder = mkdtempSync(join(tmpdir(), "cluster-"))
    yield* Effect.addFinalizer(() => Effect.sync(() => rmSync(folder, { recursive: true })))
    const lines = Array.from({ length: 40 }, (_, n) => {
      const [path, text] = [join(folder, `file ${100 + n}`), "text".repeat(n)]
      writeFileSync(path, text)
      return `${createHash("sha256").update(text).digest("hex")}  ${path}\n`
    })
    const env = { ...process.env, REDIS_URL: `redis://${connection.host}:${connection.port}` }
    const { stdout } = yield* Effect.promise(() =>
      promisify(execFile)(process.execPath, ["--import", "tsx", main, folder], { env })
    )
    expect(stdout).toBe(lines.join(""))
    const queue = yield* clusterOn(connection, { prefix: "bull" }).queue("Files")
    expect(yield* Effect.promise(() => queue.getCompletedCount())).toBe(40)
  })
})
