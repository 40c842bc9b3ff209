import { ignoreWriteError } from "../util/output.ts"
import { Footer, type Row } from "./footer.ts"
import { barLine, plainLine } from "./line.ts"
import type { Reading } from "./meter.ts"

/** Where readings go: a bar on a terminal, and plain lines anywhere else. */
export interface Display {
  readonly everyMillis: number
  update(reading: Reading): void
  /** Prints the last reading as an ordinary line, which stays on the screen. */
  close(reading: Reading): void
}

const plain = (label: string | undefined): Display => {
  const { stderr } = process
  const print = (reading: Reading) =>
    void stderr.write(`${plainLine(label, reading)}\n`, (error) => ignoreWriteError(stderr, error))
  return { everyMillis: 5000, update: print, close: print }
}

const bar = (label: string | undefined, first: Reading): Display => {
  const colour = !process.env.NO_COLOR
  let latest = first
  const row: Row = (columns) => barLine(label, latest, columns, colour)
  const footer = Footer.add(row)
  return {
    everyMillis: 100,
    update(reading) {
      latest = reading
      footer.draw()
    },
    close(reading) {
      latest = reading
      footer.remove(row)
    }
  }
}

export const openDisplay = (label: string | undefined, first: Reading): Display =>
  process.stderr.isTTY && process.env.TERM !== "dumb" ? bar(label, first) : plain(label)
