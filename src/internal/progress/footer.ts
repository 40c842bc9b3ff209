import { ignoreWriteError } from "../util/output.ts"

/** Renders one bar, as a line of at most `columns`. */
export type Row = (columns: number) => string

type Write = (this: unknown, chunk: string | Uint8Array, ...rest: Array<unknown>) => boolean

const ERASE_BELOW = "\x1b[J"
const ERASE_RIGHT = "\x1b[K"

/**
 * The last lines of the terminal, which all the bars of a process share.
 *
 * While it has rows it wraps `write` on standard output and standard error, to erase itself before anything
 * else is printed. It never hides the cursor or changes a mode, so however the process ends, by Ctrl-C or
 * SIGKILL, the terminal needs no repair.
 */
export class Footer {
  private static current: Footer | undefined = undefined
  private readonly rows = new Set<Row>()
  private readonly bareWrite = process.stderr.write.bind(process.stderr)
  private readonly unwrap = [process.stdout, process.stderr].filter(({ isTTY }) => isTTY).map((s) => this.wrap(s))
  /** The lines that are on the screen. The cursor is at the end of the last line. */
  private drawn: ReadonlyArray<string> = []
  /** Whether other output has ended in the middle of a line, which a row would overwrite. */
  private midLine = false

  static add(row: Row): Footer {
    const footer = (Footer.current ??= new Footer())
    footer.rows.add(row)
    footer.draw()
    return footer
  }

  draw(): void {
    if (this.midLine) return
    // The cursor cannot go back up to a line that has scrolled away.
    const lines = Array.from(this.rows, render).slice(0, Math.max(1, (process.stderr.rows || 24) - 1))
    if (lines.join("\n") === this.drawn.join("\n")) return
    this.write(this.home() + lines.join(`${ERASE_RIGHT}\n`) + ERASE_BELOW)
    this.drawn = lines
  }

  /** Prints the row one last time, above those that remain. */
  remove(row: Row): void {
    this.erase()
    this.write(`${this.midLine ? "\n" : ""}${render(row)}\n`)
    this.midLine = false
    this.rows.delete(row)
    if (this.rows.size > 0) return this.draw()
    for (const unwrap of this.unwrap) unwrap()
    Footer.current = undefined
  }

  private write(text: string): void {
    this.bareWrite(text, (error) => ignoreWriteError(process.stderr, error))
  }

  private home(): string {
    return this.drawn.length > 1 ? `\r\x1b[${this.drawn.length - 1}A` : "\r"
  }

  private erase(): void {
    if (this.drawn.length > 0) this.write(this.home() + ERASE_BELOW)
    this.drawn = []
  }

  private eraseBefore(chunk: string | Uint8Array): void {
    if (!chunk?.length) return
    this.erase()
    const last = chunk[chunk.length - 1]
    this.midLine = last !== "\n" && last !== 0x0a
  }

  /** Wraps a stream's `write`. Returns a function that restores it, unless other code has wrapped it since. */
  private wrap(stream: NodeJS.WriteStream): () => void {
    const original = stream.write
    const wrapper: Write = (chunk, ...rest) => {
      this.eraseBefore(chunk)
      return (original as Write).call(stream, chunk, ...rest)
    }
    stream.write = wrapper
    return () => {
      if (stream.write === wrapper) stream.write = original
    }
  }
}

/** Renders a row. The last column stays free, as some terminals wrap as soon as it is written. */
const render = (row: Row): string => row((process.stderr.columns || 80) - 1)
