import * as Effect from "effect/Effect"
import type { Settings } from "../../../model/settings.ts"
import type { Fields } from "../../../options/check.ts"
import { localSettings } from "../../../options/pool.ts"
import type { Backend, BackendContext } from "../../../scheduler/backend.ts"
import { logWarning } from "../../../util/log.ts"
import { type Plan, WorkerBackend } from "./backend.ts"
import type { Host } from "./host.ts"
import { mostOn, workerSettings } from "./options.ts"
import type { Workload } from "./workload.ts"

/** A kind of worker: its host, and the feed that goes with that. */
export interface Platform extends Pick<Plan, "makeFeed"> {
  readonly host: Host
}

export interface Planned {
  readonly settings: Settings
  readonly backend: (context: BackendContext) => Backend
}

/** Checks the options of a pool of workers, and logs those that will have no effect. A bad one is a defect. */
export const planWorkers = (
  { host, makeFeed }: Platform,
  given: Fields,
  makeWorkload: () => Workload
): Effect.Effect<Planned & { readonly workload: Workload }> =>
  Effect.suspend(() => {
    const settings = localSettings(given.size, given, { minSize: 1, idleTimeout: 30_000 }, mostOn(host))
    const launcher = host.launcher(given)
    const { concurrency } = settings
    const plan = { host, makeFeed, launcher, concurrency, settings: workerSettings(given), workload: makeWorkload() }
    const backend = (context: BackendContext) => new WorkerBackend(context, plan)
    const warned = Effect.forEach(launcher.warnings, (warning) => logWarning(warning))
    return Effect.as(warned, { settings, backend, workload: plan.workload })
  })
