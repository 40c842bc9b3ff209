// The jobs as Effects, for this package and for Effect's RPC.
import * as Effect from "effect/Effect"
import * as jobs from "./jobs.js"

const handler = (job) => (payload) => Effect.sync(() => job(payload))

export const handlers = {
  ...Object.fromEntries(Object.entries(jobs).map(([name, job]) => [name, handler(job)])),
  addAsync: (pair) => Effect.promise(() => jobs.addAsync(pair)),
  move: handler(jobs.copy)
}
