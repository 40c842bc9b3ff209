import { add, crunch, touch } from "../workers/work.js"

const total = (orders) => orders.reduce((sum, { lines }) => sum + lines.reduce((n, { count }) => n + count, 0), 0)

export const jobs = { add, crunch, total, touch }
