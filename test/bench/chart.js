import { compare } from "./figures.js"

const WIDTH = 880
const ROW = 22
/** Where a ratio of 1 is drawn, and how far from there twice or half of that is. */
const TIE_AT = 640
const DOUBLING = 76
/** Mid tones on no background, so that the same picture reads on a light page and on a dark one. */
const INK = "#767f89"
const COLOURS = { ahead: "#2f81f7", tie: INK, behind: "#d9742b" }

const escape = (text) => text.replaceAll("`", "").replaceAll("&", "&amp;").replaceAll("<", "&lt;")
const text = (x, y, words, more = "") => `<text x="${x}" y="${y}" ${more}>${escape(words)}</text>`
const line = (x1, y1, x2, y2, more) => `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" ${more}/>`
const xOf = (times) => Math.round(TIE_AT + DOUBLING * Math.max(-2.8, Math.min(Math.log2(times), 3)))

const mark = (y, row) => {
  const { ratio, verdict } = compare(row)
  const [at, from, to] = [ratio.value, ratio.low, ratio.high].map((each) => xOf(row.lowerIsBetter ? 1 / each : each))
  const colour = COLOURS[verdict]
  return `${line(from, y, to, y, `stroke="${colour}" stroke-width="3"`)}<circle cx="${at}" cy="${y}" r="5" fill="${colour}"/>`
}

/** For each row, how many times as good as the best peer we are, with the interval. */
export const chart = (rows) => {
  const parts = []
  let y = 16
  rows.forEach((row, at) => {
    if (row.section !== rows[at - 1]?.section) parts.push(text(0, (y += ROW + 8), row.section, 'font-weight="700"'))
    parts.push(text(12, (y += ROW), row.title), mark(y - 5, row))
  })
  const ticks = [0.25, 0.5, 1, 2, 4].flatMap((times) => [
    line(xOf(times), 26, xOf(times), y + 6, `stroke="${INK}" opacity="${times === 1 ? 1 : 0.25}"`),
    text(xOf(times), 18, `${times} ×`, 'text-anchor="middle"')
  ])
  const title = "Times as good as the best peer. Further right is better."
  const style = `font-family="system-ui, sans-serif" font-size="14" fill="${INK}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 12}" width="${WIDTH}" ${style} role="img">`,
    `<title>${title}</title>`,
    text(0, 18, title),
    ...ticks,
    ...parts,
    "</svg>\n"
  ].join("\n")
}
