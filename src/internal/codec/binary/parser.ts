/** Runs Schema's parsers, synchronously. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as SchemaIssue from "effect/SchemaIssue"
import type * as Transferable from "effect/workers/Transferable"

/** By its key alone, which the type checks: a worker that transfers nothing need not load the module. */
const COLLECTOR: (typeof Transferable.Collector)["key"] = "effect/workers/Transferable/Collector"

export type Parser = (input: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>
export type Parsed = Exit.Exit<unknown, SchemaIssue.Issue>

/** Never throws. Adds to `marked` what the schema asks to have transferred. */
export const runParser = (parser: Parser, input: unknown, marked: Array<object> | undefined): Parsed => {
  try {
    const parsed = parser(input)
    return Exit.isExit(parsed) ? (parsed as Parsed) : runCollecting(parsed, marked)
  } catch (thrown) {
    return Exit.die(thrown)
  }
}

const runCollecting = (parsed: ReturnType<Parser>, marked: Array<object> | undefined): Parsed => {
  const addAllUnsafe = (found: Iterable<object>) => {
    for (const each of found) marked?.push(each)
  }
  const addAll = (found: Iterable<object>) => Effect.sync(() => addAllUnsafe(found))
  return Effect.runSyncExitWith(Context.makeUnsafe(new Map([[COLLECTOR, { addAll, addAllUnsafe }]])))(parsed)
}
