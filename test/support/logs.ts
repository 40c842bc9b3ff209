import { Logger, References } from "effect"

/** A logger that keeps its lines, and the Layer that installs it alone. */
export const captureLogs = () => {
  const lines = []
  const logger = Logger.make(({ cause, fiber, logLevel, message }) => {
    const parts = [message].flat()
    lines.push({
      level: logLevel,
      text: parts.join(" "),
      parts,
      cause,
      annotations: fiber.getRef(References.CurrentLogAnnotations)
    })
  })
  return { lines, layer: Logger.layer([logger]) }
}
