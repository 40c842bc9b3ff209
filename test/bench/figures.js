/** Three significant digits, which is more than two runs agree on. */
export const format = (figure) => figure.toLocaleString("en-US", { maximumSignificantDigits: 3 })

/** Our result, the best peer's, and how many times better ours is: above 1 we lead, whatever the unit. */
export const compare = ({ lowerIsBetter, results: [ours, ...others] }) => {
  const [best] = others.filter(({ peer }) => peer).toSorted((a, b) => (lowerIsBetter ? 1 : -1) * (a.figure - b.figure))
  const ratio = best && (lowerIsBetter ? best.figure / ours.figure : ours.figure / best.figure)
  return { ours, best, others, ratio: best && `${ratio.toFixed(2)} ×` }
}
