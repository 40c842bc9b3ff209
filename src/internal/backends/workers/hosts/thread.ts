import { MessageChannel, receiveMessageOnPort, type Transferable, Worker } from "node:worker_threads"
import { threadBootstrap, type ThreadData } from "./bootstrap.ts"
import type { Host, WorkerExit } from "./host.ts"

export const threads: Host = {
  shares: "memory",
  launch({ entry, env, execArgv, resourceLimits }, message, exited) {
    // A channel of its own leaves `parentPort` to the worker's code.
    const { port1: port, port2 } = new MessageChannel()
    const worker = new Worker(threadBootstrap(), {
      eval: true,
      workerData: { port: port2, entry } satisfies ThreadData,
      transferList: [port2],
      ...(env && { env }),
      ...(execArgv && { execArgv: [...execArgv] }),
      ...(resourceLimits && { resourceLimits })
    })
    let uncaught: WorkerExit["uncaught"]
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
      exited({ exitCode, signal: undefined, uncaught })
    })
    return {
      transfers: true,
      send: (sent, transfer) => port.postMessage(sent, transfer as Array<Transferable>),
      receive,
      kill: () => void worker.terminate()
    }
  }
}
