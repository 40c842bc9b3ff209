/**
 * The main file of a thread or a process whose entry is an ordinary module.
 */
import { pathToFileURL } from "node:url"
import { currentConnection } from "../inside/connection.ts"
import { enableCompileCache } from "../inside/compileCache.ts"
import { canWaitForPool } from "../inside/process.ts"
import { Exports } from "../plain/exports.ts"
import { moduleWorker } from "../plain/worker.ts"

const worker = moduleWorker()
enableCompileCache()
// The module may ask for its data as it loads.
if (!canWaitForPool) await worker.awaitData()
const exports = await import(pathToFileURL(currentConnection()!.entry).href)
// The module may have called `expose` itself, or `serve`, which its pool will refuse.
if (!worker.isExposed && (worker.hasJoined || currentConnection()!.stage === "importing"))
  worker.serve(Exports.ofModule(exports))
