// What the main thread and the workers agree on. Workers load this file, so it imports only the modules that it uses.
import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export class Unreadable extends Schema.TaggedError<Unreadable>()("Unreadable", {
  path: Schema.String,
  code: Schema.String
}) {
  static of(path: Uint8Array, error: unknown) {
    const { code = String(error) } = error as NodeJS.ErrnoException
    return new Unreadable({ path: Buffer.from(path).toString(), code })
  }

  override get message() {
    return `Cannot read ${JSON.stringify(this.path)}: ${this.code}`
  }
}

export const Checksum = Task.make("Checksum", {
  // Bytes, because a file's name need not be valid UTF-8.
  payload: Schema.Struct({ path: Schema.Uint8Array }),
  success: Schema.Struct({ sha256: Schema.String, bytes: Schema.Number, gzipBytes: Schema.Number }),
  error: Unreadable
})

export const Files = TaskGroup.make("Files", [Checksum])
