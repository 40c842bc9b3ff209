// For esbuild, which does not look for workers: the address is that of the built file.
import { WebWorkerPool } from "effect-workpool/web"
import { exercise } from "./exercise.ts"
import { Maths } from "./tasks.ts"

const inPage = WebWorkerPool.make(Maths, {
  spawn: () => new Worker(new URL("./worker.js", import.meta.url), { type: "module" })
})
Object.assign(globalThis, { result: exercise(inPage) })
