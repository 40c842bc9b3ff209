import { MessageChannel, receiveMessageOnPort, type Transferable, Worker } from "node:worker_threads"
import { LINK } from "../protocol/messages.ts"
import type { Death, Launcher } from "./host.ts"

/**
 * Runs before the entry file, as a script or as a module, whichever the parent's flags make it. It registers
 * tsx itself because `--import` does not reach a thread on Node 20. Exit code 13 is what a process gives
 * when its entry waits for ever. Most of a start is compiling Effect, so it turns on Node's cache of that.
 */
const bootstrap = `{
  const { workerData: { port, entry } } = process.getBuiltinModule("node:worker_threads")
  globalThis[Symbol.for("${LINK}")] = { _tag: "Thread", port }
  if (!process.env.NODE_V8_COVERAGE) process.getBuiltinModule("node:module").enableCompileCache?.()
  const load = async () => {
    if (entry.tsx) for (const api of [entry.tsx.cjs, entry.tsx.esm]) (await import(api)).register()
    process.exitCode = 13
    await import(entry.url)
    process.exitCode = undefined
  }
  load().catch((error) => process.nextTick(() => { throw error }))
}`

export const threads: Launcher = {
  sharesMemory: true,
  launch({ entry, env, execArgv, resourceLimits }, message, died) {
    // A channel of its own leaves `parentPort` to the worker's code.
    const { port1: port, port2 } = new MessageChannel()
    const worker = new Worker(bootstrap, {
      eval: true,
      workerData: { port: port2, entry },
      transferList: [port2],
      ...(env && { env }),
      ...(execArgv && { execArgv: [...execArgv] }),
      ...(resourceLimits && { resourceLimits })
    })
    let uncaught: Death["uncaught"]
    // Nothing says whose a message was that cannot be read, so only a crash can settle its job.
    const unreadable = (error: unknown) => {
      uncaught ??= { error }
      void worker.terminate()
    }
    const receive = () => {
      try {
        return receiveMessageOnPort(port)?.message
      } catch (error) {
        return unreadable(error)
      }
    }
    port.on("message", message).on("messageerror", unreadable)
    worker.on("error", (error) => (uncaught ??= { error }))
    worker.on("exit", (exitCode) => {
      for (let last = receive(); last !== undefined; last = receive()) message(last)
      port.close()
      died({ exitCode, signal: undefined, uncaught })
    })
    return {
      send: (sent, transfer) => port.postMessage(sent, transfer as Array<Transferable>),
      receive,
      kill: () => void worker.terminate()
    }
  }
}
