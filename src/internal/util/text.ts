/**
 * Users' text in a message or a log line. It may hold anything, so it is kept to one short line that a terminal obeys
 * no part of.
 */

const MAX_QUOTED = 120
const MAX_LINE = 300

/** Spells out what a terminal would obey: controls, line separators and changes of writing direction. */
export const asText = (text: string): string =>
  text.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16)
    return code.length <= 2 ? `\\x${code.padStart(2, "0")}` : `\\u${code.padStart(4, "0")}`
  })

/** Never cuts inside a character, or inside the way that one is spelt. */
const clip = (text: string, max: number, spell: (character: string) => string): string => {
  let kept = ""
  for (const character of text) {
    const spelt = asText(spell(character))
    if (kept.length + spelt.length > max) return `${kept}…`
    kept += spelt
  }
  return kept
}

const asInJson = (character: string): string => JSON.stringify(character).slice(1, -1)

/** For a name, a key, an id or a path. It adds the double quotes. */
export const quote = (text: string, max: number = MAX_QUOTED): string => `"${clip(text, max, asInJson)}"`

/** For text that reads without quotes, such as another error's message. */
export const oneLine = (text: string, max: number = MAX_LINE): string =>
  clip(text, max, (character) => (character < " " ? asInJson(character) : character))

const pathStep = (key: PropertyKey): string => {
  if (typeof key === "number") return `[${key}]`
  const name = String(key)
  return /^[\p{L}\p{N}_$-]{1,60}$/u.test(name) ? `.${name}` : `[${quote(name, 60)}]`
}

/** The keys that lead into a value, as they would be written after its name. */
export const pathText = (path: ReadonlyArray<PropertyKey>): string => oneLine(path.map(pathStep).join(""))
