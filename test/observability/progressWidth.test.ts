import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Progress } from "effect-workpool/node"
import { fakeTerminal } from "./terminal.ts"

/** Each is one character to a reader, with the columns that a terminal gives it. */
const characters = [
  { kind: "a wide character", text: "漢", width: 2 },
  { kind: "a wide character beyond U+FFFF", text: "𠮷", width: 2 },
  { kind: "a full-width letter", text: "Ａ", width: 2 },
  { kind: "a half-width kana", text: "ｱ", width: 1 },
  { kind: "a narrow letter beyond U+1100", text: "\u1ec7", width: 1 },
  { kind: "a letter with combining accents", text: "e\u0323\u0302", width: 1 },
  { kind: "a letter with a spacing mark", text: "का", width: 2 },
  { kind: "an emoji", text: "🚀", width: 2 },
  { kind: "a symbol shown as an emoji", text: "\u2764\ufe0f", width: 2 },
  { kind: "an emoji with a skin tone", text: "👍🏽", width: 2 },
  { kind: "a joined emoji", text: "👩\u200d👩\u200d👧\u200d👦", width: 2 },
  { kind: "a flag", text: "🇳🇿", width: 2 }
]

/** Gives a function that draws one running job's line on a terminal of any width. */
const showing = Effect.fnUntraced(function* (label: string | undefined, name: string | undefined) {
  const terminal = fakeTerminal()
  const pool = yield* Pool.make(1)
  yield* pool.submit(Effect.never, { name })
  yield* Progress.show(pool, { label })
  yield* Effect.addFinalizer(() => pool.close("interrupt"))
  return (columns: number) => {
    process.stderr.columns = columns
    return Effect.map(TestClock.adjust(100), () => terminal.screen()[0])
  }
})

describe.each(characters)("Progress, with $kind", ({ text, width }) => {
  // A label has a quarter of the line: 20 columns of 80.
  it.effect("keeps a label that just fits", () =>
    Effect.gen(function* () {
      const label = text.repeat(20 / width)
      const lineAt = yield* showing(label, undefined)
      expect((yield* lineAt(81)).split("  ")[0]).toBe(label)
    })
  )

  it.effect("clips a longer label between two characters", () =>
    Effect.gen(function* () {
      const lineAt = yield* showing(text.repeat(20 / width + 1), undefined)
      expect((yield* lineAt(81)).split("  ")[0]).toBe(`${text.repeat(Math.floor(19 / width))}…`)
    })
  )

  it.effect("fills the line with a long name, and never overruns it", () =>
    Effect.gen(function* () {
      const lineAt = yield* showing(undefined, text.repeat(200))
      for (let columns = 50; columns < 70; columns++) {
        const line = (yield* lineAt(columns)).replaceAll(text, "#".repeat(width))
        expect(line).toMatch(/ {2}#+…$/)
        expect(line.length).toBeLessThan(columns)
        expect(line.length).toBeGreaterThanOrEqual(columns - width)
      }
    })
  )
})
