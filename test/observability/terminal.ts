import { onTestFinished, vi } from "vitest"

const replace = (object, values) => {
  for (const [key, value] of Object.entries(values)) {
    const before = Object.getOwnPropertyDescriptor(object, key)
    Object.defineProperty(object, key, { value, configurable: true, writable: true })
    onTestFinished(() => void (before ? Object.defineProperty(object, key, before) : delete object[key]))
  }
}

/** Puts standard output and standard error on one make-believe terminal, for the length of a test. */
export const fakeTerminal = ({ columns = 100, isTTY = true, env = {} } = {}) => {
  const writes = []
  const write = (chunk) => writes.push(String(chunk)) > 0
  for (const stream of [process.stdout, process.stderr]) replace(stream, { write, isTTY, columns, rows: 24 })
  for (const [name, value] of Object.entries({ TERM: "xterm", NO_COLOR: "1", ...env })) vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())

  /** What a person would see. It knows only harmless sequences, and throws on any other control character. */
  const screen = () => {
    let lines = [""]
    let [row, column] = [0, 0]
    // oxlint-disable-next-line no-control-regex
    for (const [token, count, command] of writes.join("").matchAll(/\x1b\[(\d*)([AJKm])|[^]/g)) {
      if (token === "\r") column = 0
      else if (token === "\n") {
        column = 0
        lines[++row] ??= ""
      } else if (command === "A") row -= Number(count)
      else if (command === "K") lines[row] = lines[row].slice(0, column)
      else if (command === "J") lines = [...lines.slice(0, row), lines[row].slice(0, column)]
      else if (command === "m") continue
      else if (/\p{Cc}/u.test(token)) throw new Error(`The terminal was sent ${JSON.stringify(token)}.`)
      else lines[row] = lines[row].slice(0, column) + token + lines[row].slice(++column)
    }
    return lines
  }
  return { writes, write, screen }
}
