// Each gives `call(job, payload)`, a promise of the result, on two workers.
import { transfer, wrap } from "comlink"
import { open } from "effect-workpool/promise"
import { WebWorkerPool } from "effect-workpool/web"
import workerpool from "workerpool"
import { jobs } from "./jobs.js"
import { Bench, tasks } from "./tasks.js"

const SIZE = 2
const start = (name) => new Worker(`/${name}Worker.js`, { type: "module" })

const ours = async (options) => {
  const pool = await open(
    WebWorkerPool.make(Bench, { spawn: () => start("ours"), size: SIZE, minSize: SIZE, ...options })
  )
  return (job, payload) => pool.run(tasks[job], payload)
}

/** Comlink is no pool. A call goes to the worker that has the fewest, and waits on the page while each has `most`. */
const comlink = (most) => {
  const workers = Array.from({ length: SIZE }, () => {
    const remote = wrap(start("comlink"))
    return { calls: 0, methods: Object.fromEntries(Object.keys(jobs).map((job) => [job, remote[job]])) }
  })
  const waiting = []
  const send = (worker, job, payload) => {
    worker.calls++
    return worker.methods[job](job === "touch" ? transfer(payload, [payload.buffer]) : payload).then((result) => {
      worker.calls--
      waiting.shift()?.(worker)
      return result
    })
  }
  return (job, payload) => {
    const worker = workers.reduce((best, each) => (each.calls < best.calls ? each : best))
    if (worker.calls < most) return send(worker, job, payload)
    return new Promise((resolve) => waiting.push((free) => resolve(send(free, job, payload))))
  }
}

export const contenders = {
  ours: () => ours({}),
  oursAhead: () => ours({ concurrency: 256 }),
  workerpool: () => {
    const pool = workerpool.pool("/workerpoolWorker.js", {
      minWorkers: SIZE,
      maxWorkers: SIZE,
      workerOpts: { type: "module" }
    })
    return (job, payload) => pool.exec(job, [payload], job === "touch" ? { transfer: [payload.buffer] } : undefined)
  },
  comlink: () => comlink(1),
  comlinkAhead: () => comlink(Infinity)
}
