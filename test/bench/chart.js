import { compare, format } from "./figures.js"

const WIDTH = 880
const BARS_AT = 330
const BAR_ROOM = 330
const ROW = 44
/** Mid tones on no background, so that the same picture reads on a light page and on a dark one. */
const INK = "#767f89"
const OURS = "#2f81f7"

const escape = (text) => text.replaceAll("`", "").replaceAll("&", "&amp;").replaceAll("<", "&lt;")
const text = (x, y, words, more = "") => `<text x="${x}" y="${y}" ${more}>${escape(words)}</text>`

const bar = (y, { figure, name }, longest, fill) => {
  const length = Math.max(2, Math.round((BAR_ROOM * figure) / longest))
  return `<rect x="${BARS_AT}" y="${y}" width="${length}" height="14" rx="2" fill="${fill}"/>${text(BARS_AT + length + 6, y + 11.5, `${format(figure)} ${name}`, `font-size="12" fill="${fill}"`)}`
}

/** For each row, our bar over that of the fastest peer. Each row has its own scale. */
export const chart = (rows) => {
  const parts = [text(0, 16, "Jobs a second, beside the fastest peer in each row. Longer is better.")]
  let y = 28
  rows.forEach((row, at) => {
    if (row.section !== rows[at - 1]?.section) parts.push(text(0, (y += 32) - 10, row.section, 'font-weight="700"'))
    const { best, ours, ratio } = compare(row)
    const longest = Math.max(ours.figure, best.figure)
    parts.push(
      text(0, y + 20, row.title),
      bar(y, ours, longest, OURS),
      bar(y + 17, best, longest, INK),
      text(WIDTH, y + 20, ratio, 'text-anchor="end" font-weight="700"')
    )
    y += ROW
  })
  const style = `font-family="system-ui, sans-serif" font-size="14" fill="${INK}"`
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y}" width="${WIDTH}" ${style} role="img">\n<title>Benchmark results</title>\n${parts.join("\n")}\n</svg>\n`
}
