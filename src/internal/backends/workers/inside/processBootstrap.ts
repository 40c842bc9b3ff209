/**
 * What runs in a child process before its entry file. `bootstrap.ts` says what these functions may not use.
 */
import { runtime } from "../../../util/runtime.ts"
import { Kind, seal } from "../transports/socket/frames.ts"
import { bootstrap, call, CONNECTION_KEY, type Connection } from "./bootstrap.ts"

/** Until `serve` has opened the sockets, notices go by Node's own channel, under a key that is ours. */
function connect(key: string, parent: number, fd: number, entry: string): Connection | undefined {
  const { send } = process
  // A process that the worker starts may inherit its flags, and so run this too.
  if (!send || process.ppid !== parent) return undefined
  process.execArgv.splice(
    process.execArgv.findIndex((flag) => flag.startsWith("--import=data:")),
    1
  )
  // A service manager signals every process of a service, and it is the parent that decides how its children stop.
  process.on("SIGINT", () => {}).on("SIGTERM", () => {})
  return {
    channel: fd,
    entry,
    stage: "importing",
    tell(notice) {
      Reflect.apply(send, process, [{ [key]: notice }, () => {}])
    }
  }
}

/** Deno's `process.send` writes later, so a child that is dying would lose the notice that says why. */
function tellByFrame(connection: Connection, sealOf: typeof seal, kind: number): void {
  connection.tell = function (notice) {
    const body = process.getBuiltinModule("node:v8").serialize(notice)
    const header = Int32Array.of(body.length, 0, sealOf(body.length, 0, kind))
    const bytes = Buffer.concat([new Uint8Array(header.buffer), body])
    const { writeSync } = process.getBuiltinModule("node:fs")
    for (let at = 0; at < bytes.length;) at += writeSync((connection.channel as number) + 1, bytes, at)
  }
}

/**
 * Node queues what a full pipe does not take, and that is lost if the child is killed. So the child waits for the
 * reader, as it does for a file or a terminal. Output that nobody reads any more, or that a full disk refuses, is dropped.
 */
function writeOutputAtOnce(): void {
  const { writeSync } = process.getBuiltinModule("node:fs")
  const nap = new Int32Array(new SharedArrayBuffer(4))
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", () => {})
    if (stream.isTTY) continue
    Reflect.set(stream, "_writev", null)
    stream._write = (chunk, encoding, done) => {
      const bytes: Uint8Array = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk
      for (let at = 0; at < bytes.length;) {
        try {
          at += writeSync(stream.fd, bytes, at)
        } catch (error) {
          if ((error as NodeJS.ErrnoException).code !== "EAGAIN") break
          Atomics.wait(nap, 0, 0, 1)
        }
      }
      done()
    }
  }
}

/**
 * Kills a child, and its subprocesses, soon after its parent has gone. It is a thread of its own because the child's
 * main one may be spinning. The delay leaves an orderly shutdown, which `disconnect` starts, a second to finish.
 */
function watchParent(parent: number): void {
  setInterval(() => {
    try {
      process.kill(parent, 0)
      if (process.ppid === parent) return
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ESRCH") return
    }
    setTimeout(() => process.kill(process.platform === "win32" ? process.pid : -process.pid, "SIGKILL"), 1000)
  }, 250)
}

/** A child that may have no thread, as under `--permission`, still ends with its parent unless it spins. */
function startWatchdog(source: string): void {
  try {
    const { Worker } = process.getBuiltinModule("node:worker_threads")
    new Worker(source, { eval: true, execArgv: [], env: {} }).on("error", () => {}).unref()
  } catch {
    // It does without.
  }
}

function changeDirectory(directory: string): void {
  process.execArgv.pop()
  process.chdir(directory)
}

const asFlag = (source: string): string =>
  `--${runtime === "Deno" ? "preload" : "import"}=data:text/javascript,${encodeURIComponent(source)}`

/** The child's first preload. */
export const bootstrapFlag = (fd: number, entry: string): string =>
  asFlag(
    bootstrap(
      call(connect, JSON.stringify(CONNECTION_KEY), process.pid, fd, JSON.stringify(entry)),
      ...(runtime === "Deno" ? [call(tellByFrame, "connection", seal, Kind.SERIALIZED)] : []),
      call(writeOutputAtOnce),
      call(startWatchdog, JSON.stringify(call(watchParent, process.pid)))
    )
  )

/** The child's last flag, which moves it once its preloads have run. Its threads run preloads too, and cannot move. */
export const directoryFlag = (directory: string): string =>
  asFlag(
    `if (globalThis[Symbol.for(${JSON.stringify(CONNECTION_KEY)})]) ${call(changeDirectory, JSON.stringify(directory))}`
  )
