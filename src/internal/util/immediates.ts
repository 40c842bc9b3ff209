/**
 * `setImmediate` for a browser, where a timer of no delay waits 4 ms, and in a hidden tab a second. A message that a
 * thread sends to itself waits for neither.
 */
const tasks = new Map<number, () => void>()
let lastId = 0
let post: ((id: number) => void) | undefined

const run = (id: number): void => {
  const task = tasks.get(id)
  tasks.delete(id)
  task?.()
}

const openChannel = (): ((id: number) => void) => {
  // Some edge runtimes have no channels.
  if (typeof MessageChannel !== "function") return (id) => void setTimeout(run, 0, id)
  const { port1, port2 } = new MessageChannel()
  port1.onmessage = ({ data }) => run(data)
  return (id) => port2.postMessage(id)
}

export const setImmediate = (task: () => void): number => {
  tasks.set(++lastId, task)
  ;(post ??= openChannel())(lastId)
  return lastId
}

export const clearImmediate = (id: number): void => void tasks.delete(id)
