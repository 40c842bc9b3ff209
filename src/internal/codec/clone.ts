/**
 * The codecs of a module's calls, whose values have no schema. This file loads no Effect.
 */
import { isError } from "../util/classes.ts"
import { oneLine } from "../util/text.ts"
import { decodeThrown, toThrown } from "../util/thrownData.ts"
import type { Marked } from "./binary/attachments.ts"
import { type Cursor, FULL, type WriteResult } from "./binary/cursor.ts"
import { packValues, unpack } from "./binary/packed.ts"
import { Refusal } from "./binary/refusal.ts"
import { readText, writeText } from "./binary/text.ts"
import { readValue, tagged, writeValue } from "./binary/tagged.ts"
import { holdsMarks, takeMarks } from "./marks.ts"
import { type CarriedThrown, carryThrown, rebuildThrown } from "./thrownValue.ts"
import { takeBuffers } from "./transfers.ts"
import type { CodecProblem, Handover, Packed, Route, ValueCodec } from "./wire.ts"

const describe = (thrown: unknown): string => {
  const safe = decodeThrown(toThrown(thrown, { forText: true }))
  return oneLine(isError(safe) || Object(safe) !== safe ? String(safe) : "a getter threw")
}

/** Carries values as a structured clone does. */
export class CloneCodec implements ValueCodec {
  readonly transfers = false
  readonly error: ValueCodec["error"]

  constructor(error: (path: ReadonlyArray<PropertyKey>, detail: string) => CodecProblem) {
    this.error = error
  }

  write(value: unknown, cursor: Cursor): WriteResult {
    return holdsMarks(value) ? "unsupported" : writeValue(value, cursor, true)
  }

  read(cursor: Cursor): unknown {
    try {
      return readValue(cursor)
    } catch (thrown) {
      throw this.refused(thrown)
    }
  }

  pack(values: ReadonlyArray<unknown>, route: Route, handover: Handover): Packed {
    return this.packMoving(values, route, handover, takeMarks(values))
  }

  protected packMoving(values: ReadonlyArray<unknown>, route: Route, handover: Handover, marked: Marked = []): Packed {
    try {
      return packValues(values, { ...route, dropsClasses: true }, handover, marked)
    } catch (thrown) {
      throw this.refused(thrown)
    }
  }

  unpack(packed: Packed): Array<unknown> {
    try {
      return unpack(packed, tagged.read)
    } catch (thrown) {
      throw this.refused(thrown)
    }
  }

  private refused(thrown: unknown): CodecProblem {
    const refusal = Refusal.from(thrown)
    return this.error(refusal.path, refusal.explain(describe))
  }
}

/** The payload of a call, as its worker reads it. */
export interface Call {
  readonly name: string
  readonly args: ReadonlyArray<unknown>
}

const TO_THREAD: Route = { from: "pool", betweenThreads: true, sharesLayouts: true }

/** What the pool may move, for each list of arguments that `take` has made. */
const movable = new WeakMap<object, ReadonlySet<object>>()

/** Writes the arguments of one function after its name, and reads any function's as a `Call`. */
export class CallCodec extends CloneCodec {
  private readonly name: string

  constructor(name: string, error: ValueCodec["error"]) {
    super(error)
    this.name = name
  }

  /**
   * Gives a call's arguments with buffers of the pool's own in place of those that are marked, which are emptied. So a
   * caller sees the same whether its job starts at once or later, on a thread or in a process. Throws `CodecError`.
   */
  take(args: ReadonlyArray<unknown>): ReadonlyArray<unknown> {
    const marked = takeMarks(args)
    if (marked === undefined) return args
    const packed = this.packMoving([this.name, args], TO_THREAD, "move", marked)
    const own = takeBuffers(packed)
    if (own === undefined) return args
    const [taken] = this.unpack(packed)
    movable.set(taken.args, own)
    return taken.args
  }

  override write(args: unknown, cursor: Cursor): WriteResult {
    if (movable.has(args as object)) return "unsupported"
    const start = cursor.at
    try {
      writeText(this.name, cursor)
    } catch {
      cursor.abandon(start, FULL)
      return "full"
    }
    const result = writeValue(args, cursor, true)
    if (result !== "written") cursor.at = start
    return result
  }

  override read(cursor: Cursor): Call {
    return { name: readText(cursor), args: super.read(cursor) as Array<unknown> }
  }

  override pack([args]: ReadonlyArray<unknown>, route: Route, handover: Handover): Packed {
    return this.packMoving([this.name, args], route, handover, movable.get(args as object))
  }

  override unpack(packed: Packed): [Call] {
    const [name, args] = super.unpack(packed) as [string, Array<unknown>]
    return [{ name, args }]
  }
}

/** Carries whatever a function has thrown. */
export class ThrownCodec extends CloneCodec {
  override pack(values: ReadonlyArray<unknown>, route: Route): Packed {
    takeMarks(values)
    return this.packMoving([carryThrown(values[0])], route, "copy")
  }

  override unpack(packed: Packed): Array<unknown> {
    return [rebuildThrown(super.unpack(packed)[0] as CarriedThrown)]
  }
}
