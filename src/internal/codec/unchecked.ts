/**
 * The schema of `Task.unchecked`, and what stands for it as a task's `error`.
 */
import * as Schema from "effect/Schema"
import * as SchemaTransformation from "effect/SchemaTransformation"
import type * as Task from "../api/task.ts"

const MARK = "effect-workpool/unchecked"

export const uncheckedSchema = (): Task.Schema => Schema.Unknown.annotate({ [MARK]: true })

/** How a transport carries a value that was thrown, whatever that is. */
export interface ThrownForm {
  encode(thrown: unknown): unknown
  decode(encoded: never): unknown
}

/** The schema that a task's errors go through. */
export const errorSchema = ({ error }: Task.Any, form: ThrownForm): Task.Schema =>
  error.ast.annotations?.[MARK] === true
    ? Schema.Unknown.pipe(
        Schema.decodeTo(Schema.Unknown, SchemaTransformation.transform<unknown, unknown>(form as never))
      )
    : error
