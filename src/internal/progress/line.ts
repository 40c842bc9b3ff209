/**
 * The text of one line of the progress bar.
 */
import measure from "fast-string-truncated-width"
import { asText } from "../util/text.ts"
import type { Reading } from "./meter.ts"

const MAX_BAR = 24
const MIN_BAR = 6
const MIN_NAME = 8
const GAP = "  "
/** Bounds how much of a huge name is measured. The longest emoji have 15 UTF-16 units in their two columns. */
const MAX_UNITS_PER_COLUMN = 8

/** A text's width. The library gives no mark a width, but a spacing mark, such as a vowel sign in Hindi, takes a column. */
const columnsOf = (text: string): number => measure(text.replace(/\p{Spacing_Mark}/gu, "x")).width

/** The segmenter is made on first use, as making one takes milliseconds. */
let segmenter: Intl.Segmenter | undefined

/** Cuts between whole characters. The library's own cut can split a surrogate pair, and miscounts accents. */
const clip = (text: string, columns: number): string => {
  if (columnsOf(text) <= columns) return text
  segmenter ??= new Intl.Segmenter()
  let kept = ""
  let room = columns - 1
  for (const { segment } of segmenter.segment(text)) {
    room -= columnsOf(segment)
    if (room < 0) break
    kept += segment
  }
  return kept === "" ? "" : `${kept}…`
}

const duration = (seconds: number): string => {
  const whole = Math.ceil(seconds)
  if (whole < 60) return `${whole}s`
  if (whole < 3600) return `${Math.floor(whole / 60)}m ${whole % 60}s`
  return `${Math.floor(whole / 3600)}h ${Math.floor(whole / 60) % 60}m`
}

const perSecond = (rate: number): string => `${rate >= 10 ? Math.round(rate) : Number(rate.toPrecision(2))}/s`

/** The figures to show. The most useful come first, as a narrow terminal drops them from the end. */
const figures = (reading: Reading): Array<string> =>
  [
    `${reading.done}/${reading.total} done`,
    reading.failed > 0 && `${reading.failed} failed`,
    reading.cancelled > 0 && `${reading.cancelled} cancelled`,
    reading.paused && "paused",
    (reading.seconds === undefined || reading.running > 0) && `${reading.running} running`,
    reading.rate !== undefined && perSecond(reading.rate),
    reading.secondsLeft !== undefined && `${duration(reading.secondsLeft)} left`,
    reading.seconds !== undefined && `in ${duration(reading.seconds)}`
  ].filter((figure) => figure !== false)

/** The line for a file or a pipe. */
export const plainLine = (label: string | undefined, reading: Reading): string =>
  `${label ? `${asText(label)}: ` : ""}${figures(reading).join(", ")}`

/** The line for a terminal, at most `columns` wide. The figures get room first, then the bar, then the job's name. */
export const barLine = (label: string | undefined, reading: Reading, columns: number, colour: boolean): string => {
  const paint = (code: number, text: string) => (colour && text !== "" ? `\x1b[${code}m${text}\x1b[0m` : text)
  const title = clip(asText(label ?? ""), Math.floor(columns / 4))
  const shown = figures(reading)
  const freeColumns = () => columns - (title === "" ? 0 : columnsOf(title + GAP)) - shown.join(", ").length
  while (shown.length > 1 && freeColumns() < 0) shown.pop()
  if (freeColumns() < 0) return shown[0]!.slice(0, columns)

  // Where there is room the bar's width depends only on the terminal's, so it keeps still as the figures change.
  const fits = Math.min(MAX_BAR, Math.floor(columns / 5), freeColumns() - GAP.length)
  const width = fits < MIN_BAR ? 0 : fits
  const filled = reading.total === 0 ? 0 : Math.floor((width * Math.max(0, reading.done)) / reading.total)
  const bar = paint(36, "█".repeat(Math.min(width, filled))) + paint(2, "░".repeat(Math.max(0, width - filled)))
  const forName = freeColumns() - width - 2 * GAP.length
  const name =
    forName < MIN_NAME ? "" : clip(asText((reading.job ?? "").slice(0, MAX_UNITS_PER_COLUMN * columns)), forName)
  const text = shown.map((figure) => (figure.endsWith("failed") ? paint(31, figure) : figure)).join(", ")
  return [title, bar, text, paint(2, name)].filter((part) => part !== "").join(GAP)
}
