/**
 * The members of a module's pool that make calls.
 */
import * as Predicate from "effect/Predicate"
import { runStream } from "../../../calls/runStream.ts"
import { run } from "../../../calls/single.ts"
import { baseSpec, type CallGroup, type CallSpec, type Core } from "../../../calls/spec.ts"
import * as check from "../../../options/check.ts"
import { callOptions, orRejection } from "../../../promises/callOptions.ts"
import { callingFiber } from "../../../promises/currentJob.ts"
import { directRun } from "../../../promises/directRun.ts"
import type { Runner } from "../../../promises/runner.ts"
import { iterated, StreamIterator } from "../../../promises/streamIterator.ts"
import type { Work } from "../parent/requests.ts"
import { takeArguments, workFor } from "./works.ts"

type Args = ReadonlyArray<unknown>

/** A program that makes up names must not make the pool grow without end. */
const MAX_SPECS = 1024

/** The specs of the calls of a pool or a group, by the function's name. */
class Specs {
  private readonly known = new Map<string, CallSpec>()
  private readonly base: CallSpec
  private readonly stream: boolean

  constructor(core: Core, group: CallGroup | undefined, stream: boolean) {
    this.base = baseSpec(core, group, undefined, undefined)
    this.stream = stream
  }

  get(name: string): CallSpec {
    const known = this.known.get(name)
    if (known !== undefined) return known
    if (this.known.size === MAX_SPECS) this.known.clear()
    const spec = { ...this.base, work: workFor(name, this.stream), task: name, hasProgress: true }
    this.known.set(name, spec)
    return spec
  }
}

/** The language itself looks for these on any object, and would call them. */
const isNoExport = (name: string | symbol): name is symbol =>
  typeof name === "symbol" || name === "then" || name === "toJSON"

const NOTHING = Object.freeze(Object.create(null))

/** Has a function under every name, as only a worker knows which there are. */
const functions = (specs: Specs, call: (spec: CallSpec, args: Args) => unknown): object =>
  new Proxy(NOTHING, {
    get(_, name) {
      if (isNoExport(name)) return undefined
      const spec = specs.get(name)
      return (...args: Args) => call(spec, args)
    }
  })

/** Gives `call`, `stream` and `with`. */
export const moduleCaller = (runner: Runner, core: Core, group: CallGroup | undefined): object => {
  const [calls, streams] = [new Specs(core, group, false), new Specs(core, group, true)]

  const withOptions = (options: check.Fields | undefined): object => {
    const call = (spec: CallSpec, args: Args) => {
      const taken = takeArguments(spec.work as Work, args)
      const { others, signal } = callOptions(options)
      if (signal?.aborted === true) return Promise.reject(signal.reason)
      const needsFiber = signal !== undefined || options?.onProgress !== undefined || callingFiber(signal) !== undefined
      return needsFiber ? runner.promise(run(spec, taken, others), signal) : directRun(spec, taken, others)
    }
    const stream = (spec: CallSpec, args: Args) => {
      const taken = takeArguments(spec.work as Work, args)
      const { others, signal } = callOptions(options)
      return new StreamIterator(runner, runStream(spec, taken, others), signal)
    }
    return {
      call: functions(calls, (spec, args) => orRejection(() => call(spec, args))),
      stream: functions(streams, (spec, args) => iterated(runner, () => stream(spec, args))[Symbol.asyncIterator]()),
      with: (more: unknown) =>
        Predicate.isObject(more) ? withOptions({ ...options, ...more }) : check.invalid("options", "an object", more)
    }
  }
  return withOptions(undefined)
}
