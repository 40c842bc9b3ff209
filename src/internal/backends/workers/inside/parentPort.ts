/**
 * All that differs between threads and processes, on the side of the worker.
 */
import { type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads"
import { nap, setImmediate } from "../../../util/hostTime.ts"
import { nodeProcess as process, receivesInOrder } from "../../../util/runtime.ts"
import { HAS_GROUPS, kill } from "./subprocesses.ts"
import type { Thrown } from "../../../util/thrownData.ts"
import type { FromWorker, WAKE } from "../protocol/messages.ts"
import { type ParentPort, SERVED_TWICE } from "../protocol/ports.ts"
import { type Connection, currentConnection } from "./connection.ts"
import { makeMailbox } from "../transports/socket/mailboxFile.ts"
import { readFromPool, writeToPool } from "../transports/socket/sockets.ts"
import { enterJob, onJobRejection } from "./strayRejections.ts"
import { canWaitForPool, connectProcess } from "./process.ts"
import { connectThread } from "./thread.ts"

// A bundled worker has had no boot file.
connectThread()
connectProcess()

/** A handler may replace it. */
const { exit } = process

/** A stream may still hold writes, as a terminal does on Windows, and an exit would cut them short. */
const exitAfterOutput = (): void => {
  const stream = [process.stdout, process.stderr].find((each) => each?.writable && each.writableLength > 0)
  if (stream === undefined) exit.call(process, 0)
  else stream.write("", () => setImmediate(exitAfterOutput))
}

const common: Pick<ParentPort, "serving" | "imported" | "enterJob" | "heapBytes" | "exit"> = {
  serving: onJobRejection,
  imported: () => void (currentConnection()!.stage = "serving"),
  enterJob,
  heapBytes: () => process.getBuiltinModule("node:v8").getHeapStatistics().used_heap_size,
  exit: exitAfterOutput
}

const ofThread = (port: MessagePort): ParentPort => {
  // Under Bun and Deno, a port's `emit` does not give its listener the message.
  let listener: Parameters<ParentPort["listen"]>[0]
  return {
    ...common,
    transfers: true,
    listen: (receive) => port.on("message", (listener = receive)),
    waitForMessage() {
      let received
      while ((received = receiveMessageOnPort(port)) === undefined) nap()
      listener(received.message)
    },
    ...(receivesInOrder && { receive: () => receiveMessageOnPort(port)?.message }),
    send: (message, transfer) => port.postMessage(message, transfer as Array<Transferable>),
    sendThen(message, next) {
      port.postMessage(message)
      next()
    }
  }
}

/** `process.exit` calls `reallyExit` after the `exit` listeners. See `EXIT_MILLIS` for why the pool is told. */
const tellExit = (connection: Connection): void => {
  const { reallyExit } = process as unknown as { reallyExit?: (code: number) => void }
  if (reallyExit === undefined) return
  Reflect.set(process, "reallyExit", (code: number) => {
    connection.tell({ _tag: "Exiting", code })
    // There may be no parent left to end its subprocesses.
    if (HAS_GROUPS && !process.connected) kill(-process.pid)
    reallyExit.call(process, code)
  })
}

const ofProcess = (connection: Connection, fd: number): ParentPort => {
  tellExit(connection)
  // A handler that disconnects ends its worker, and the pool is to see a crash and not jobs that were interrupted.
  const send = (message: FromWorker | typeof WAKE) => process.connected && writeToPool(fd + 1, message)
  let readNow: () => boolean
  return {
    ...common,
    transfers: false,
    ...(canWaitForPool && { waitForMessage: () => void (readNow() || exit.call(process, 1)) }),
    makeMailbox,
    listen(receive) {
      readNow = readFromPool(fd, receive)
      process.on("disconnect", () => receive({ _tag: "Close" }))
      if (!process.connected) process.nextTick(receive, { _tag: "Close" })
    },
    send,
    sendThen: (message, next) => void (send(message) && next())
  }
}

/** Throws outside a worker, and the second time. */
export const takeParentPort = (encodeDefect: (error: unknown) => Thrown): ParentPort => {
  const connection = currentConnection()
  if (connection === undefined) {
    throw new Error(
      "serve was called outside a worker. Do not run or import this file: give it to ThreadPool or ProcessPool as `entry`. A `spawn` must pass its options on to `new Worker`."
    )
  }
  if (connection.stage !== "importing") throw new Error(SERVED_TWICE)
  connection.stage = "greeting"
  connection.encode = encodeDefect
  return typeof connection.channel === "number"
    ? ofProcess(connection, connection.channel)
    : ofThread(connection.channel)
}
