import { expect, it, vi } from "vitest"
import { Formatter } from "effect"
import { decodeFor, encodeDefect } from "../../src/internal/backends/workers/protocol/redaction.ts"
import { secrets } from "./secrets.js"

// A later Effect, whose Context keeps a copy of the map that it is given.
vi.mock("effect/Context", async (original) => {
  const Context = await original()
  return { ...Context, makeUnsafe: (services) => Context.makeUnsafe(new Map(services)) }
})

it.each(["headers", "params", "request", "inError", "byService"])(
  "where a worker cannot see which services a value asks for, %s is hidden whole",
  (name) => {
    const arrived = decodeFor(undefined)(encodeDefect({ secret: secrets[name](), beside: "plain" }))
    expect(Formatter.formatJson(arrived)).not.toContain("s3cret")
    expect(arrived.beside).toBe("plain")
  }
)
