/**
 * How the calls of a module's functions cross, and what is said of a value that cannot.
 */
import { CodecError, InvalidOption, WorkerStartFailed } from "../../../api/errors.ts"
import { CallCodec, CloneCodec, ThrownCodec } from "../../../codec/clone.ts"
import type { CodecProblem, Route } from "../../../codec/wire.ts"
import { defineField } from "../../../util/classes.ts"
import { oneLine, pathText, quote } from "../../../util/text.ts"
import type { Work } from "../parent/requests.ts"
import { fileOf } from "../parent/startErrors.ts"
import type { StartData, Workload } from "../parent/workload.ts"
import { ModuleTask } from "../protocol/messages.ts"

const partNames = { payload: "arguments", success: "result", error: "error", progress: "progress" }

/** Node's streams are refused for the functions among their fields. */
const isOfStream = ({ detail, path }: CodecProblem): boolean =>
  /needs transfer|Stream\b|MessagePort/.test(detail) || path.some((key) => /^_(read|write|events)/.test(String(key)))

const adviceOn = (problem: CodecProblem): string => {
  if (isOfStream(problem)) {
    return "A thread can be given a web stream or a port, with transfer(stream, [stream]). Readable.toWeb makes one of Node's"
  }
  return problem.part === "payload" && problem.detail.endsWith("it is a function")
    ? "Export the function from the worker's module and send its name, or for a callback use currentJob().report with onProgress"
    : "Send data that a structured clone can copy"
}

/** A `CodecError` that speaks of no task and no schema. */
const refusalOf = (name: string, part: CodecError["part"]) => (path: CodecProblem["path"], detail: string) => {
  const error = new CodecError({ task: name, part, path, detail })
  const where = partNames[part] + pathText(path)
  const message = `A call of ${quote(name)} has a bad value at ${where}: ${oneLine(detail)}. ${adviceOn(error)}.`
  error.stack = error.stack!.replace(error.message, () => message)
  defineField(error, "message", message, false)
  return error
}

export const workFor = (name: string, stream: boolean): Work => ({
  index: stream ? ModuleTask.STREAM : ModuleTask.CALL,
  task: { stream },
  payload: new CallCodec(name, refusalOf(name, "payload")),
  success: new CloneCodec(refusalOf(name, "success")),
  error: new ThrownCodec(refusalOf(name, "error")),
  progress: new CloneCodec(refusalOf(name, "progress"))
})

/** Throws `CodecError`. */
export const takeArguments = ({ payload }: Work, args: ReadonlyArray<unknown>): ReadonlyArray<unknown> =>
  (payload as CallCodec).take(args)

/** Throws `InvalidOption`, which does not show the value, as that may hold secrets. */
export const packData = (data: unknown, route: Route): StartData => {
  const refusal = (path: CodecProblem["path"], detail: string) =>
    new InvalidOption({
      option: ["data", ...path.map(String)].join("."),
      expected: "data that a structured clone can copy",
      received: `something else (${detail})`
    })
  const packed = new CloneCodec(refusal as never).pack([data], route, "copy")
  return () => packed
}

export const moduleWorkload = (data: StartData): Workload => ({
  isModule: true,
  tasks: ["call", "stream"],
  data,
  mismatch(entry, { group }) {
    if (group === undefined) return undefined
    const detail = `${fileOf(entry)} serves the group ${quote(group)}, and this pool is for a module's functions. Export them, or use ThreadPool.make for tasks.`
    return new WorkerStartFailed({ reason: "wrongGroup", detail })
  },
  sharesLayouts: () => true
})
