import { EventEmitter, on } from "node:events"
import { createInterface } from "node:readline"
import { PassThrough } from "node:stream"
import { gate } from "./support.ts"

/**
 * Each kind of async input, made empty and quiet. `give` adds a string, `end` and `fail` finish it, and `isClosed` says
 * whether its reader has let it go. `String(item)` gives the string back.
 */
export const sources = {
  "a Readable": () => {
    const items = new PassThrough({ objectMode: true })
    return {
      items,
      give: (text) => items.destroyed || items.write(text),
      end: () => items.destroyed || items.end(),
      fail: (error) => items.destroy(error),
      isClosed: () => items.destroyed
    }
  },
  "a ReadableStream": () => {
    let controller
    let isOver = false
    const items = new ReadableStream({
      start: (given) => void (controller = given),
      cancel: () => void (isOver = true)
    })
    const finish = (how) => (error) => isOver || ((isOver = true), controller[how](error))
    return {
      items,
      give: (text) => isOver || controller.enqueue(text),
      end: finish("close"),
      fail: finish("error"),
      isClosed: () => isOver && !items.locked
    }
  },
  readline: () => {
    const input = new PassThrough()
    let isClosed = false
    return {
      items: createInterface({ input }).on("close", () => (isClosed = true)),
      give: (text) => input.write(`${text}\n`),
      end: () => input.end(),
      fail: (error) => isClosed || input.destroy(error),
      isClosed: () => isClosed
    }
  },
  "events.on": () => {
    const emitter = new EventEmitter()
    return {
      items: on(emitter, "item", { close: ["end"] }),
      give: (text) => emitter.emit("item", text),
      end: () => emitter.emit("end"),
      fail: (error) => emitter.listenerCount("error") > 0 && emitter.emit("error", error),
      isClosed: () => emitter.listenerCount("item") === 0
    }
  }
}

/** As one of `sources`, but it can close only once it has something to give. `onItem` and `onClose` run inside it. */
export const asyncGenerator = ({ onClose = () => {}, onItem = () => {} } = {}) => {
  const queue = []
  let arrived = gate()
  let isOpen = false
  const push = (entry) => (queue.push(entry), arrived.open())
  async function* items() {
    isOpen = true
    try {
      for (;;) {
        while (queue.length === 0) await (arrived = gate())
        const { error, text } = queue.shift()
        if (error !== undefined) throw error
        if (text === undefined) return
        onItem()
        yield text
      }
    } finally {
      isOpen = false
      onClose()
    }
  }
  return {
    items: items(),
    give: (text) => push({ text }),
    end: () => push({}),
    fail: (error) => push({ error }),
    isClosed: () => !isOpen
  }
}
