import * as Cause from "effect/Cause"
import * as Redactable from "effect/Redactable"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { CodecError } from "../api/errors.ts"
import type * as Task from "../api/task.ts"
import { addClasses } from "../util/classes.ts"
import { isInstance } from "../util/isInstance.ts"
import { oneLine } from "../util/text.ts"
import { describeThrown, encodeThrown } from "../util/thrown.ts"
import { compile } from "./binary/compile.ts"
import { type Coder, type Cursor, FULL, UNSUPPORTED, type WriteResult } from "./binary/cursor.ts"
import { fingerprintOf } from "./binary/fingerprint.ts"
import { type Layout, layoutOf } from "./binary/layout.ts"
import { packLaidOut, packValues, unpack } from "./binary/packed.ts"
import { type Parser, runParser } from "./binary/parser.ts"
import { Refusal } from "./binary/refusal.ts"
import { tagged } from "./binary/tagged.ts"
import { carryThrown, rebuildThrown } from "./thrownValue.ts"
import { transportAst, withoutEnvelopes } from "./transport/schema.ts"
import { errorSchema, type ThrownForm } from "./unchecked.ts"
import type { Handover, Packed, Route, ValueCodec } from "./wire.ts"

addClasses({
  ExceededCapacityError: Cause.ExceededCapacityError,
  IllegalArgumentError: Cause.IllegalArgumentError,
  NoSuchElementError: Cause.NoSuchElementError,
  TimeoutError: Cause.TimeoutError,
  UnknownError: Cause.UnknownError
})

const LOCAL: Route = { from: "worker", betweenThreads: true, sharesLayouts: false, isLocal: true }

/** One of a task's schemas, at work. Its methods are synchronous, and throw `CodecError`. */
export class Codec implements ValueCodec {
  transfers = false
  private readonly task: string
  private readonly part: CodecError["part"]
  private readonly ast: AST.AST
  private readonly encoder: Parser
  private readonly decoder: Parser
  // These are made when first needed, so that a worker starts sooner.
  private layout: Layout | undefined = undefined
  private coder: Coder | undefined = undefined
  private description: string | undefined = undefined

  constructor(task: string, part: CodecError["part"], schema: Task.Schema) {
    this.task = task
    this.part = part
    this.ast = schema.ast
    this.encoder = SchemaParser.encodeUnknownEffect(schema)
    this.decoder = SchemaParser.decodeUnknownEffect(schema)
  }

  /** Adds to `marked` what the schema asks to have transferred. */
  encode(value: unknown, marked?: Array<object>): unknown {
    const encoded = this.parse(this.encoder, value, marked)
    if (marked !== undefined) this.transfers = marked.length > 0
    return encoded
  }

  decode(encoded: unknown): unknown {
    return this.parse(this.decoder, encoded, undefined)
  }

  /** Codecs with equal fingerprints can read what each other write. Their checks may still differ. */
  get fingerprint(): string {
    return (this.description ??= fingerprintOf((this.layout ??= layoutOf(this.ast))))
  }

  /**
   * Checks a value and writes it, in one pass. It throws what `encode` would, unless it finds first that the value is
   * too large or must be packed. The cursor moves only if the value is "written".
   */
  write(value: unknown, cursor: Cursor): WriteResult {
    const start = cursor.at
    let stop: unknown
    try {
      if ((this.coder ?? this.compile()).write(value, cursor)) {
        cursor.finish()
        return "written"
      }
    } catch (thrown) {
      stop = thrown
    }
    cursor.abandon(start, stop)
    if (stop === FULL) return "full"
    // Schema says what is wrong. If it finds nothing, the value may still be packed.
    if (stop !== UNSUPPORTED) this.encode(value)
    return "unsupported"
  }

  /** Gives what `decode` would for a copy of the encoded value, or throws what it would. */
  read(cursor: Cursor): unknown {
    const start = cursor.at
    try {
      const value = (this.coder ?? this.compile()).read(cursor)
      cursor.finish()
      return value
    } catch (thrown) {
      cursor.abandon(start, thrown)
      return this.decode(this.readEncoded(cursor))
    }
  }

  pack(values: ReadonlyArray<unknown>, route: Route, handover: Handover): Packed {
    const mayLayOut = route.sharesLayouts && !this.transfers
    const laidOut = mayLayOut ? packLaidOut(this.coder ?? this.compile(), values, route, handover) : undefined
    if (laidOut !== undefined) return laidOut
    const marked: Array<object> = []
    const encoded = values.map((value) => this.encode(value, marked))
    return this.explained(() => packValues(encoded, route, handover, marked))
  }

  unpack(packed: Packed): Array<unknown> {
    if (packed.isLaidOut === true) return unpack(packed, (cursor) => this.read(cursor))
    return this.explained(() => unpack(packed, tagged.read)).map((encoded) => this.decode(encoded))
  }

  /** The value as it would arrive on this thread, out of reach of later changes if it can be copied. */
  snapshot(value: unknown): unknown {
    let encoded = this.encode(value)
    try {
      if (typeof encoded === "object") encoded = unpack(packValues([encoded], LOCAL, "snapshot", []), tagged.read)[0]
    } catch {
      // It holds a function, say, which is no reason to refuse it here.
    }
    return this.decode(encoded)
  }

  /** Gives the same values with tags, for a route that they were not packed for. */
  repack(packed: Packed, route: Route): Packed {
    const read = packed.isLaidOut ? (cursor: Cursor) => this.readEncoded(cursor) : tagged.read
    return this.explained(() => packValues(unpack(packed, read), route, "copy", []))
  }

  error(path: ReadonlyArray<PropertyKey>, detail: string): CodecError {
    return new CodecError({ task: this.task, part: this.part, path: withoutEnvelopes(path), detail })
  }

  private explained<A>(cross: () => A): A {
    try {
      return cross()
    } catch (thrown) {
      const refusal = Refusal.from(thrown)
      throw this.error(refusal.path, refusal.explain(describeThrown))
    }
  }

  private compile(): Coder {
    return (this.coder = compile((this.layout ??= layoutOf(this.ast))))
  }

  private readEncoded(cursor: Cursor): unknown {
    const start = cursor.at
    cursor.raw = true
    try {
      return this.compile().read(cursor)
    } catch (thrown) {
      cursor.abandon(start, thrown)
      throw this.error([], "its bytes are damaged")
    } finally {
      cursor.raw = false
      cursor.finish()
    }
  }

  private parse(parser: Parser, input: unknown, marked: Array<object> | undefined): unknown {
    const exit = runParser(parser, input, marked)
    if (exit._tag === "Success") return exit.value
    const problem = Cause.squash(exit.cause)
    if (!isIssue(problem)) {
      const text = describeThrown(problem)
      const isTooDeep = isInstance(problem, RangeError) && text.includes("call stack")
      const tooDeep = "it is circular, or nested too deep for its schema, which overflowed the stack"
      throw this.error([], isTooDeep ? tooDeep : `its schema threw ${text}`)
    }
    const { issues } = SchemaIssue.makeFormatterStandardSchemaV1()(problem)
    // Of the members of a union, the one that got furthest is most likely the one that was meant.
    const { message, path = [] } = issues.reduce((a, b) => ((b.path?.length ?? 0) > (a.path?.length ?? 0) ? b : a))
    throw this.error(path as ReadonlyArray<PropertyKey>, oneLine(message))
  }
}

/** Asking for its class first keeps out a Proxy that throws. */
const isIssue = (problem: unknown): problem is SchemaIssue.Issue =>
  isInstance(problem, Object) && SchemaIssue.isIssue(problem)

export interface TaskCodec {
  readonly task: Task.Any
  readonly payload: Codec
  readonly success: Codec
  readonly error: Codec
  readonly progress: Codec | undefined
}

export const forTransport = (schema: Task.Schema): Task.Schema => Schema.make(transportAst(schema.ast))

/** `prepare` makes the schema whose encoded side the transport can carry. */
export const taskCodec = (
  task: Task.Any,
  prepare: (schema: Task.Schema) => Task.Schema = forTransport,
  thrown: ThrownForm = {
    encode: (error) => carryThrown(error, encodeThrown, Redactable.isRedactable),
    decode: rebuildThrown
  }
): TaskCodec => ({
  task,
  payload: new Codec(task.name, "payload", prepare(task.payload)),
  success: new Codec(task.name, "success", prepare(task.success)),
  error: new Codec(task.name, "error", prepare(errorSchema(task, thrown))),
  progress: task.progress && new Codec(task.name, "progress", prepare(task.progress))
})

/** Two sides that agree on this can read each other's payloads, results and progress as bytes. */
export const taskFingerprint = ({ payload, progress, success }: TaskCodec): string =>
  `${payload.fingerprint} ${success.fingerprint} ${progress?.fingerprint}`
