import { spawnSync } from "node:child_process"
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, it, onTestFinished } from "vitest"
import { root, tool } from "./command.ts"

const program = `
import { Effect, Schema, Stream } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { serve } from "effect-workpool/worker"

const Square = Task.make("Square", { payload: Schema.Number, success: Schema.Number })
const Count = Task.make("Count", { success: Schema.Number, stream: true })
const Maths = TaskGroup.make("Maths", [Square, Count])

serve(Maths, Maths.toLayer({ Square: async (n) => n * n, Count: () => Stream.make(1) }))
serve(Maths, Maths.toLayer({ Square: (n) => Effect.succeed(n), Count: async function* () { yield 1 } }))
`

it.each([
  ["the installed TypeScript", tool("tsc")],
  ["TypeScript 5.9", join(root, "test/docs/api/node_modules/.bin/tsc")]
])("%s gives an async handler one error, which names it and says what to write", (_, tsc) => {
  mkdirSync(join(root, ".tmp"), { recursive: true })
  const cwd = mkdtempSync(join(root, ".tmp/messages-"))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  writeFileSync(join(cwd, "worker.ts"), program)
  writeFileSync(
    join(cwd, "tsconfig.json"),
    JSON.stringify({ extends: "../../test/types/tsconfig.json", include: ["."] })
  )

  const errors = spawnSync(tsc, ["-p", "."], { cwd, encoding: "utf8" }).stdout.match(/error TS.*/g)
  expect(errors).toEqual([
    expect.stringMatching(/Square cannot be async.*Effect\.tryPromise/),
    expect.stringMatching(/Count cannot be async.*Stream\.fromAsyncIterable/)
  ])
})
