// Every job, under the name that callers ask for. Each contender's worker serves these same functions.
import { marked } from "marked"
import { add } from "./work.js"

export { add, crunch, touch as copy } from "./work.js"

export const addAsync = async (pair) => add(pair)

export const render = (markdown) => marked.parse(markdown)

export const countWords = (text) => text.match(/\S+/g)?.length ?? 0

export const summarize = (orders) =>
  orders.map(({ customer, id, lines, paid }) => ({
    id,
    customer: customer.name,
    items: lines.reduce((sum, { quantity }) => sum + quantity, 0),
    total: lines.reduce((sum, { price, quantity }) => sum + price * quantity, 0),
    paid
  }))

export const bump = (manifest) => ({ ...manifest, version: `${manifest.version}-next` })

export const reverse = (events) => events.toReversed()

export const mirror = (tree) => ({ ...tree, children: tree.children.toReversed() })

export const halve = (vector) => vector.map((value) => value / 2)
