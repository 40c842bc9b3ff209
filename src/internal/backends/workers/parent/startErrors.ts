/**
 * Explains why a worker did not become ready.
 */
import * as Duration from "effect/Duration"
import { WorkerStartFailed } from "../../../api/errors.ts"
import { runtime } from "../../../util/runtime.ts"
import { type Host, MAKES_OWN_POOL, showPath, type WorkerExit } from "./host.ts"

const CALL_SERVE = 'Call serve(group, handlers) from "effect-workpool/worker" at its top level.'

const CALL_EXPOSE =
  'A worker that spawn starts, or whose pool is bundled, must call expose({ … }) from "effect-workpool/module/worker" at its top level.'

/** How far a worker had got. */
export interface Start {
  /** As in `LaunchedWorker`. */
  readonly entry: string | undefined
  readonly isModule: boolean
  readonly isBuildingLayer: boolean
}

export const fileOf = (entry: string | undefined): string => (entry === undefined ? "the worker file" : showPath(entry))

const obstructed = (host: Host, cause: unknown): WorkerStartFailed | undefined => {
  const detail = host.obstacle(cause)
  return detail === undefined ? undefined : new WorkerStartFailed({ reason: "import", detail, cause })
}

export const notLaunched = (host: Host, cause: unknown): WorkerStartFailed => {
  if (cause instanceof WorkerStartFailed)
    return cause.reason === "import" ? (obstructed(host, undefined) ?? cause) : cause
  const detail = `${runtime} refused to launch it. Check execArgv and env.`
  return obstructed(host, cause) ?? new WorkerStartFailed({ reason: "import", detail, cause })
}

export const tooSlow = ({ entry, isBuildingLayer, isModule }: Start, millis: number): WorkerStartFailed => {
  const within = `within startTimeout (${Duration.format(Duration.millis(millis))})`
  if (isModule) {
    const detail = `${fileOf(entry)} did not load ${within}. Raise that, or see what its top level waits for. ${CALL_EXPOSE}`
    return new WorkerStartFailed({ reason: "timeout", detail })
  }
  const detail = isBuildingLayer
    ? `its Layer was not built ${within}. Raise that, or see what the Layer waits for.`
    : `${fileOf(entry)} did not call serve ${within}. ${CALL_SERVE}`
  return new WorkerStartFailed({ reason: isBuildingLayer ? "timeout" : "noServe", detail })
}

export const exitedEarly = (
  host: Host,
  { entry, isBuildingLayer, isModule }: Start,
  exit: WorkerExit
): WorkerStartFailed => {
  const { began, exitCode, signal, uncaught } = exit
  const file = fileOf(entry)
  const how = signal === undefined ? `exited with code ${exitCode}` : `was ended by ${signal}`
  const cause = uncaught?.error
  if (cause === MAKES_OWN_POOL) {
    const detail = `${file} makes a pool with itself as the entry, so each worker would start another, without end. Give the worker a file of its own, which does not import the main one.`
    return new WorkerStartFailed({ reason: "noServe", detail })
  }
  if (!began) return notLaunched(host, cause)
  if (isBuildingLayer)
    return new WorkerStartFailed({ reason: "layer", detail: `it ${how} before its Layer was built.`, cause })
  if (uncaught === undefined && exitCode === 0) {
    const detail = `${file} ended without ${isModule ? `serving its exports. ${CALL_EXPOSE}` : `calling serve. ${CALL_SERVE}`}`
    return new WorkerStartFailed({ reason: "noServe", detail })
  }
  const advice = host.advice(exit, entry)
  const detail = `${file} ${uncaught === undefined ? how : "threw"} while it was being imported.${advice ? ` ${advice}` : ""}`
  return obstructed(host, cause) ?? new WorkerStartFailed({ reason: "import", detail, cause })
}
