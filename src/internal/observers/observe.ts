import type { CommonSettings } from "../model/settings.ts"
import type { Executor } from "../scheduler/executor.ts"
import { Events } from "./events.ts"
import { HookRunner } from "./hooks.ts"
import { Metrics } from "./metrics.ts"
import { keepsProgress } from "./progress.ts"
import { tracing } from "./tracing.ts"
import { Unclaimed } from "./unclaimed.ts"

/** The observers that callers talk to. */
export interface Observed {
  readonly unclaimed: Unclaimed
  readonly events: Events
  /** To call before a job that has hooks of its own is submitted. */
  useHooks(): void
}

/** Gives a pool the observers that every pool has, and those that its options ask for. Call it before the first job. */
export const observe = (
  executor: Pick<Executor, "loop" | "registry" | "lifecycle" | "stats" | "gauges">,
  settings: CommonSettings
): Observed => {
  const { lifecycle, loop } = executor
  const { observers } = executor.registry
  const unclaimed = new Unclaimed(loop)
  let hooks: HookRunner | undefined
  const useHooks = () => {
    if (hooks === undefined) observers.add((hooks = new HookRunner(loop, unclaimed, settings.hooks)))
  }
  observers.add(unclaimed)
  observers.add(keepsProgress)
  if (settings.hooks !== undefined) useHooks()
  if (settings.metrics !== undefined) observers.add(new Metrics(loop.context, settings, executor))
  if (settings.tracing) observers.add(tracing(loop.context, settings.name))
  return {
    unclaimed,
    useHooks,
    events: new Events({ loop, observers, unclaimed, isClosed: () => lifecycle.phase === "closed" })
  }
}
