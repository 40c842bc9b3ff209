/**
 * Explains why a worker did not become ready.
 */
import * as Duration from "effect/Duration"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { runtime } from "../../../util/runtime.ts"
import { quote } from "../../../util/text.ts"
import { type Host, MAKES_OWN_POOL, showPath, type WorkerExit } from "./host.ts"
import type { Hello } from "../protocol/messages.ts"

const CALL_SERVE = 'Call serve(group, handlers) from "effect-workpool/worker" at its top level.'

const fileOf = (entry: string | undefined) => (entry === undefined ? "the worker file" : showPath(entry))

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

export const mismatch = (
  entry: string | undefined,
  group: TaskGroup.Any,
  served: Hello
): WorkerStartFailed | undefined => {
  if (served.group !== group.name) {
    const detail = `${fileOf(entry)} serves the group ${quote(served.group)}, and this pool is for ${quote(group.name)}. Check the ${entry === undefined ? "spawn" : "entry"} option.`
    return new WorkerStartFailed({ reason: "wrongGroup", detail })
  }
  const missing = group.tasks.find(({ name }) => !served.tasks.has(name))
  if (missing === undefined) return undefined
  const detail = `the group that ${fileOf(entry)} serves lacks the task ${quote(missing.name)}. Rebuild the worker from the same task definitions.`
  return new WorkerStartFailed({ reason: "missingTask", detail })
}

export const tooSlow = (entry: string | undefined, calledServe: boolean, millis: number): WorkerStartFailed => {
  const within = `within startTimeout (${Duration.format(Duration.millis(millis))})`
  const detail = calledServe
    ? `its Layer was not built ${within}. Raise that, or see what the Layer waits for.`
    : `${fileOf(entry)} did not call serve ${within}. ${CALL_SERVE}`
  return new WorkerStartFailed({ reason: calledServe ? "timeout" : "noServe", detail })
}

export const exitedEarly = (
  host: Host,
  entry: string | undefined,
  calledServe: boolean,
  exit: WorkerExit
): WorkerStartFailed => {
  const { began, exitCode, signal, uncaught } = exit
  const file = fileOf(entry)
  const how = signal === undefined ? `exited with code ${exitCode}` : `was ended by ${signal}`
  const cause = uncaught?.error
  if (cause === MAKES_OWN_POOL) {
    const detail = `${file} makes a pool with itself as the entry, so each worker would start another, without end. Give the worker a file of its own, which calls serve and does not import the main one.`
    return new WorkerStartFailed({ reason: "noServe", detail })
  }
  if (!began) return notLaunched(host, cause)
  if (calledServe)
    return new WorkerStartFailed({ reason: "layer", detail: `it ${how} before its Layer was built.`, cause })
  if (uncaught === undefined && exitCode === 0) {
    return new WorkerStartFailed({ reason: "noServe", detail: `${file} ended without calling serve. ${CALL_SERVE}` })
  }
  const advice = host.advice(exit, entry)
  const detail = `${file} ${uncaught === undefined ? how : "threw"} while it was being imported.${advice ? ` ${advice}` : ""}`
  return obstructed(host, cause) ?? new WorkerStartFailed({ reason: "import", detail, cause })
}
