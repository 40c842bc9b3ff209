import type { ValueCodec } from "../../../../codec/wire.ts"
import { processTime } from "../../../../util/hostTime.ts"
import { readOffer } from "../../protocol/offers.ts"
import type { FromWorker, Init } from "../../protocol/messages.ts"
import type { ParentPort } from "../../protocol/ports.ts"
import { JobText, ResultText, TextBuffer } from "./texts.ts"
import { PortChannel } from "../../child/channel.ts"
import type { Runner } from "../../child/runner.ts"

/** The channel of a Web Worker that shares no memory. A job that ends without waiting costs it one message. */
export class TextChannel extends PortChannel {
  private readonly buffer = new TextBuffer()
  private readonly carriesValues: boolean
  /** The start that the pool has yet to be told of. */
  private held: { readonly ref: number; readonly at: number } | undefined = undefined

  constructor(port: ParentPort, { carriesValues }: Pick<Init, "carriesValues">) {
    super(port)
    this.carriesValues = carriesValues
    port.beforeEnd?.(() => this.flush())
  }

  run(text: string, runner: Pick<Runner, "read" | "start">): void {
    const cursor = this.buffer.load(text, JobText.BYTES)
    const ref = cursor.view.getInt32(JobText.REF, true)
    const isAwaited = cursor.bytes[JobText.IS_START_AWAITED] === 1
    const request = readOffer(ref, cursor, JobText.BYTES)
    runner.start(
      request,
      (begin) => this.starting(ref, begin, isAwaited),
      () => runner.read(request.task, cursor)
    )
  }

  override starting(ref: number, begin: () => void, isAwaited = true): void {
    if (isAwaited) return super.starting(ref, begin)
    this.held = { ref, at: processTime() }
    begin()
    this.flush()
  }

  override send(message: FromWorker, transfer?: ReadonlyArray<object>): void {
    if (message._tag === "Done" && message.ref === this.held?.ref) {
      super.send({ ...message, startedAt: this.held.at }, transfer)
      this.held = undefined
    } else {
      this.flush()
      super.send(message, transfer)
    }
  }

  override succeeded(ref: number, codec: ValueCodec, value: unknown): boolean {
    if (!this.carriesValues || codec.transfers) return false
    if (this.held?.ref !== ref) this.flush()
    const cursor = this.buffer.begin(ResultText.BYTES)
    if (codec.write(value, cursor) !== "written") return false
    cursor.view.setInt32(ResultText.REF, ref, true)
    cursor.view.setFloat64(ResultText.STARTED_AT, this.held?.at ?? Number.NaN, true)
    cursor.view.setFloat64(ResultText.AT, processTime(), true)
    this.held = undefined
    super.send({ _tag: "Text", text: this.buffer.toText() })
    return true
  }

  private flush(): void {
    const { held } = this
    this.held = undefined
    if (held !== undefined) super.send({ _tag: "Started", ...held })
  }
}
