import { constVoid } from "effect/Function"
import type { FromWorker, ToWorker } from "../protocol/messages.ts"
import { encodeThrown } from "../../../util/thrown.ts"
import type { Uplink } from "./channel.ts"

/** A child process's way to its pool: messages, and nothing else. */
export class ProcessUplink implements Uplink {
  readonly transfers = false

  constructor(receive: (message: ToWorker) => void) {
    process.on("message", receive)
    process.on("disconnect", () => receive({ _tag: "Close" }))
    process.on("uncaughtExceptionMonitor", (error) => {
      if (process.listenerCount("uncaughtException") === 0) this.send({ _tag: "Dying", error: encodeThrown(error) })
    })
  }

  attach(): void {}

  serve(): void {}

  /** A failure to write means that the parent has gone, which `disconnect` deals with. */
  send(message: FromWorker): void {
    process.send!(message, undefined, undefined, constVoid)
  }

  announce(begin: () => void): void {
    process.send!({ _tag: "Begun" } satisfies FromWorker, undefined, undefined, (error) => error === null && begin())
  }

  post(): boolean {
    return false
  }

  mustStop(): boolean {
    return false
  }

  finished(): void {}
}
