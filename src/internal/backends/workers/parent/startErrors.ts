/**
 * Explains why a worker did not become ready.
 */
import * as Duration from "effect/Duration"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { NEEDS_LOADER } from "../hosts/entry.ts"
import type { WorkerExit } from "../hosts/host.ts"
import type { Hello } from "../protocol/messages.ts"

const CALL_SERVE = 'Call serve(group, handlers) from "effect-workpool/worker" at its top level.'

/** What Node means by its own exit codes. */
const hints: { readonly [exitCode: number]: string } = {
  9: " Node exits so when it refuses a flag: check execArgv and NODE_OPTIONS.",
  13: " The import never finished: look for a top-level await that nothing resolves."
}

export const mismatch = (entry: string, group: TaskGroup.Any, served: Hello): WorkerStartFailed | undefined => {
  if (served.group !== group.name) {
    const detail = `${entry} serves the group "${served.group}", and this pool is for "${group.name}". Check the entry option.`
    return new WorkerStartFailed({ reason: "wrongGroup", detail })
  }
  const missing = group.tasks.find(({ name }) => !served.tasks.has(name))
  if (missing === undefined) return undefined
  const detail = `the group that ${entry} serves lacks the task "${missing.name}". Rebuild the worker from the same task definitions.`
  return new WorkerStartFailed({ reason: "missingTask", detail })
}

export const tooSlow = (entry: string, calledServe: boolean, millis: number): WorkerStartFailed => {
  const within = `within startTimeout (${Duration.format(Duration.millis(millis))})`
  return calledServe
    ? new WorkerStartFailed({
        reason: "timeout",
        detail: `its Layer was not built ${within}. Raise that, or see what the Layer waits for.`
      })
    : new WorkerStartFailed({ reason: "noServe", detail: `${entry} did not call serve ${within}. ${CALL_SERVE}` })
}

export const exitedEarly = (
  entry: string,
  calledServe: boolean,
  { exitCode, signal, uncaught }: WorkerExit
): WorkerStartFailed => {
  const how = signal === undefined ? `exited with code ${exitCode}` : `was ended by ${signal}`
  const cause = uncaught?.error
  if (calledServe)
    return new WorkerStartFailed({ reason: "layer", detail: `it ${how} before its Layer was built.`, cause })
  if (uncaught === undefined && exitCode === 0) {
    return new WorkerStartFailed({ reason: "noServe", detail: `${entry} ended without calling serve. ${CALL_SERVE}` })
  }
  const needsLoader = /Unknown file extension "\.[cm]?ts"|strip-only mode|Stripping types/.test(
    String((cause as Error | undefined)?.message)
  )
  const hint = needsLoader ? ` ${NEEDS_LOADER}` : (hints[exitCode ?? 0] ?? "")
  const detail = `${entry} ${uncaught === undefined ? how : "threw"} while it was being imported.${hint}`
  return new WorkerStartFailed({ reason: "import", detail, cause })
}
