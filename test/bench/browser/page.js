import { contenders } from "./contenders.js"
import { rows } from "./rows.js"

let call
const callersOf = {}

export const start = async (name) => void (call = await contenders[name]())

/** Gives jobs a second. */
export const round = async (id, millis) => {
  const { caller, callers: length } = rows[id]
  const callers = (callersOf[id] ??= Array.from({ length }, (_, at) => caller(call, at)))
  let [count, isOver] = [0, false]
  const began = performance.now()
  await Promise.all(
    callers.map(async (once) => {
      while (!isOver) {
        if (!(await once())) throw new Error(`A result of ${id} is wrong.`)
        if (++count % 16 === 0) isOver ||= performance.now() - began > millis
      }
    })
  )
  return (1000 * count) / (performance.now() - began)
}
