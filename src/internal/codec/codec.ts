import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Schema from "effect/Schema"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import type * as Transferable from "effect/workers/Transferable"
import { CodecError } from "../api/errors.ts"
import type * as Task from "../api/task.ts"
import { describeThrown } from "../util/thrown.ts"
import { survey, transportAst, withoutEnvelopes } from "./transportSchema.ts"

/** By its key alone, which the type checks: a worker that transfers nothing need not load the module. */
const COLLECTOR: (typeof Transferable.Collector)["key"] = "effect/workers/Transferable/Collector"

type Parsed = Effect.Effect<unknown, SchemaIssue.Issue>

/** One of a task's schemas, at work. Its methods are synchronous, and throw `CodecError`. */
export class Codec {
  readonly names: ReadonlySet<string>
  /** Encoded values may hold binary data, or something that cannot be cloned. */
  readonly opaque: boolean
  private readonly task: string
  private readonly part: CodecError["part"]
  private readonly encoder: (value: unknown) => Parsed
  private readonly decoder: (encoded: unknown) => Parsed

  constructor(task: string, part: CodecError["part"], schema: Task.Schema) {
    const { names, opaque } = survey(schema.ast)
    this.names = names
    this.opaque = opaque
    this.task = task
    this.part = part
    this.encoder = SchemaParser.encodeUnknownEffect(schema)
    this.decoder = SchemaParser.decodeUnknownEffect(schema)
  }

  /** Adds to `marked` what the schema asks to have transferred. */
  encode(value: unknown, marked?: Array<object>): unknown {
    return this.parse(this.encoder, value, marked)
  }

  decode(encoded: unknown): unknown {
    return this.parse(this.decoder, encoded, undefined)
  }

  error(path: ReadonlyArray<PropertyKey>, detail: string): CodecError {
    return new CodecError({ task: this.task, part: this.part, path: withoutEnvelopes(path), detail })
  }

  private parse(parser: (input: unknown) => Parsed, input: unknown, marked: Array<object> | undefined): unknown {
    let exit: Exit.Exit<unknown, SchemaIssue.Issue>
    try {
      const parsed = parser(input)
      exit = Exit.isExit(parsed) ? (parsed as typeof exit) : this.run(parsed, marked)
    } catch (thrown) {
      exit = Exit.die(thrown)
    }
    if (exit._tag === "Success") return exit.value
    const problem = Cause.squash(exit.cause)
    if (!SchemaIssue.isIssue(problem)) throw this.error([], `its schema threw ${describeThrown(problem)}`)
    const { issues } = SchemaIssue.makeFormatterStandardSchemaV1()(problem)
    // Of the members of a union, the one that got furthest is most likely the one that was meant.
    const { message, path = [] } = issues.reduce((a, b) => ((b.path?.length ?? 0) > (a.path?.length ?? 0) ? b : a))
    throw this.error(path as ReadonlyArray<PropertyKey>, message)
  }

  private run(parsed: Parsed, marked: Array<object> | undefined): Exit.Exit<unknown, SchemaIssue.Issue> {
    const addAllUnsafe = (found: Iterable<object>) => {
      for (const each of found) marked?.push(each)
    }
    const addAll = (found: Iterable<object>) => Effect.sync(() => addAllUnsafe(found))
    return Effect.runSyncExitWith(Context.makeUnsafe(new Map([[COLLECTOR, { addAll, addAllUnsafe }]])))(parsed)
  }
}

export interface TaskCodec {
  readonly task: Task.Any
  readonly payload: Codec
  readonly success: Codec
  readonly error: Codec
}

export const forTransport = (schema: Task.Schema): Task.Schema => Schema.make(transportAst(schema.ast))

/** `prepare` makes the schema whose encoded side the transport can carry. */
export const taskCodec = (task: Task.Any, prepare: (schema: Task.Schema) => Task.Schema = forTransport): TaskCodec => ({
  task,
  payload: new Codec(task.name, "payload", prepare(task.payload)),
  success: new Codec(task.name, "success", prepare(task.success)),
  error: new Codec(task.name, "error", prepare(task.error))
})
