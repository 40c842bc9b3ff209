import type * as Pool from "../api/pool.ts"
import type { Engine } from "../scheduler/executor.ts"
import type { CommonSettings } from "../model/settings.ts"
import { Metrics } from "./metrics.ts"
import { tracing } from "./tracing.ts"

/** Adds the watchers that a pool's options ask for. Call it before the first job, and close the ledger at the end. */
export const observe = ({ ledger, loop }: Engine, settings: CommonSettings, stats: () => Pool.Stats): void => {
  if (settings.metrics !== undefined) ledger.watch(new Metrics(loop.context, settings, stats))
  if (settings.tracing) ledger.watch(tracing(loop, settings.name))
}
