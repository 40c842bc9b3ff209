import { describe } from "@effect/vitest"
import { control } from "./control.ts"
import { ids } from "./ids.ts"
import { policies } from "./policies.ts"
import { progress } from "./progress.ts"
import { results } from "./results.ts"
import { Common, CommonLive } from "./tasks.js"

const tasks = { group: Common, handlers: CommonLive, entry: new URL("./commonWorker.js", import.meta.url) }

/**
 * What an application may rely on through a group's `Pool` service, whichever Layer provides it.
 * `backend` is `{ name, make(options, tasks) }`, where `options.size` is the number of jobs that run at once.
 */
export const conformance = (backend) =>
  describe(`a task pool, on ${backend.name}`, () => {
    const make = (options) => backend.make(options, tasks)
    results(make)
    policies(make)
    control(make)
    progress(make)
    ids(make)
  })
