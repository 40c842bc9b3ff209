// What the main thread and the workers agree on. Workers load this file, so it imports only the modules that it uses.
import { getSystemErrorMap } from "node:util"
import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export class Unreadable extends Schema.TaggedError<Unreadable>()("Unreadable", {
  path: Schema.String,
  reason: Schema.String
}) {
  static of(path: Uint8Array, error: unknown) {
    const reason = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1] ?? String(error)
    return new Unreadable({ path: Buffer.from(path).toString(), reason })
  }

  override get message() {
    return `Cannot read ${JSON.stringify(this.path)}: ${this.reason}`
  }
}

export const Checksum = Task.make("Checksum", {
  // Bytes, because a file's name need not be valid UTF-8.
  payload: Schema.Struct({ path: Schema.Uint8Array }),
  success: Schema.Struct({ sha256: Schema.String, bytes: Schema.Number, gzipBytes: Schema.Number }),
  error: Unreadable
})

export const Files = TaskGroup.make("Files", [Checksum])
