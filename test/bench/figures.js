/** Three significant digits, which is more than two runs agree on. */
export const format = (figure) => figure.toLocaleString("en-US", { maximumSignificantDigits: 3 })

/** Our result, the best peer's, and ours as a multiple of that. */
export const compare = ({ lowerIsBetter, results: [ours, ...others] }) => {
  const [best] = others.filter(({ peer }) => peer).toSorted((a, b) => (lowerIsBetter ? 1 : -1) * (a.figure - b.figure))
  return { ours, best, others, ratio: best && `${(ours.figure / best.figure).toFixed(2)} ×` }
}
