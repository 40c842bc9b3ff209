import type * as Pool from "../../Pool.ts"
import type { Engine } from "../scheduling/engine.ts"
import type { CommonSettings } from "../scheduling/settings.ts"
import { tracing } from "./tracing.ts"

/** Adds the watchers that a pool's options ask for. */
export const observe = (engine: Engine, settings: CommonSettings, _stats: () => Pool.Stats): void => {
  if (settings.tracing) engine.ledger.watch(tracing(settings.name))
}
