// Two consumers and a submitter, as three processes on this machine: REDIS_URL=redis://… tsx main.ts DIR
import { fork } from "node:child_process"
import { once } from "node:events"

const start = (file: string, ...args: Array<string>) => {
  const child = fork(new URL(file, import.meta.url), args)
  return { child, exited: once(child, "exit") }
}

const consumers = [start("./consumer.ts"), start("./consumer.ts")]
const [code] = await start("./submitter.ts", ...process.argv.slice(2)).exited

for (const { child } of consumers) child.kill("SIGTERM")
await Promise.all(consumers.map(({ exited }) => exited))
process.exitCode = code ?? 1
