// From the figures of a row's rounds to one ratio and its interval.

/** Three significant digits, which is more than two runs agree on. */
export const format = (figure) => figure.toLocaleString("en-US", { maximumSignificantDigits: 3 })

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length

export const median = (values) => {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** The 97.5th percentile of Student's t, by degrees of freedom. The last is a little too wide for any more. */
const T = [Infinity, 12.71, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262]

/**
 * The ratio of two contenders, with its 95% interval. Each round is compared with the other's of the same turn, which
 * cancels the machine's drift. The rounds of a launch share its compiled code and its heap, so a launch counts once.
 */
export const ratioOf = (over, under) => {
  const logs = over.map((rounds, at) => median(rounds.map((figure, round) => Math.log(figure / under[at][round]))))
  const centre = mean(logs)
  const freedom = logs.length - 1
  const error = Math.sqrt(mean(logs.map((log) => (log - centre) ** 2)) / freedom)
  const reach = freedom === 0 ? Infinity : T[Math.min(freedom, T.length - 1)] * error
  return { value: Math.exp(centre), low: Math.exp(centre - reach), high: Math.exp(centre + reach) }
}

export const figureOf = ({ launches }) => median(launches.flat())

/** Our result, and the peer that we do worst against. The ratio is ours over theirs, whatever the unit. */
export const compare = ({ lowerIsBetter = false, results: [ours, ...others] }) => {
  const [closest] = others
    .filter(({ isPeer }) => isPeer)
    .map((best) => ({ best, ratio: ratioOf(ours.launches, best.launches) }))
    .sort((a, b) => (lowerIsBetter ? -1 : 1) * (a.ratio.value - b.ratio.value))
  if (closest === undefined) return { ours }
  const { high, low, value } = closest.ratio
  const verdict = low <= 1 && high >= 1 ? "tie" : value < 1 === lowerIsBetter ? "ahead" : "behind"
  return { ours, ...closest, verdict }
}

export const showRatio = ({ high, low, value }) =>
  `${value.toFixed(2)} ×${high === Infinity ? "" : ` (${low.toFixed(2)} to ${high.toFixed(2)})`}`
