/** Coders that are made of other coders. Structs have a file of their own. */
import type { Collection } from "../transport/exactForms.ts"
import { envelope } from "../transport/schema.ts"
import { type Coder, DAMAGED, listFor } from "./cursor.ts"
import { readKey } from "./keys.ts"
import type { Tag } from "./schemaFacts.ts"
import { type Fields, isFields, setField } from "./struct.ts"
import { writeText } from "./text.ts"

/** Arrays and tuples: the length, and then the items. */
export const array = (elements: ReadonlyArray<Coder>, rest: ReadonlyArray<Coder>, minLength: number): Coder => {
  const maxLength = rest.length === 0 ? elements.length : Infinity
  const only = elements.length === 0 && rest.length === 1 ? rest[0] : undefined
  const coderAt = (index: number, length: number): Coder =>
    index < elements.length ? elements[index]! : rest[Math.max(0, rest.length - (length - index))]!
  return {
    write: (value, cursor) => {
      if (!Array.isArray(value)) return false
      const { length } = value
      if (length < minLength || length > maxLength) return false
      cursor.writeCount(length)
      for (let index = 0; index < length; index++) {
        if (!(only ?? coderAt(index, length)).write(value[index], cursor)) return false
      }
      return true
    },
    read: (cursor) => {
      const length = cursor.readCount()
      if (length < minLength || length > maxLength) throw DAMAGED
      const items = listFor(length)
      for (let index = 0; index < length; index++) items[index] = (only ?? coderAt(index, length)).read(cursor)
      return items
    }
  }
}

/** A `Map` or a `Set`, as the list of its items. It is read with no such list between. */
export const collection = ({ add, key, type }: Collection, item: Coder): Coder => {
  const list = array([], [item], 0)
  return {
    write: (value, cursor) => value instanceof type && list.write([...value], cursor),
    read: (cursor) => {
      if (cursor.raw) return { [key]: list.read(cursor) }
      const value = new type()
      for (let left = cursor.readCount(); left > 0; left--) add(value as never, item.read(cursor) as never)
      return value
    }
  }
}

/** Schema drops the keys that fail their checks, and reports nothing. */
export const record = (isKey: ((key: string) => boolean) | undefined, coder: Coder): Coder => ({
  write: (value, cursor) => {
    if (!isFields(value)) return false
    const keys = isKey === undefined ? Object.keys(value) : Object.keys(value).filter(isKey)
    cursor.writeCount(keys.length)
    for (const key of keys) {
      writeText(key, cursor)
      if (!coder.write(value[key], cursor)) return false
    }
    return true
  },
  read: (cursor) => {
    const fields: Fields = {}
    for (let left = cursor.readCount(); left > 0; left--) {
      const key = readKey(cursor)
      const value = coder.read(cursor)
      if (cursor.raw || isKey === undefined || isKey(key)) setField(fields, key, value)
    }
    return fields
  }
})

export interface Member {
  readonly tags: ReadonlyArray<Tag>
  readonly coder: Coder
}

/** Without this, a recursive union whose tag comes last would take exponential time. */
const hasTags = (value: unknown, tags: ReadonlyArray<Tag>): boolean => {
  for (let index = 0; index < tags.length; index++) {
    const { literal, name } = tags[index]!
    const fields = value as (Fields & Record<symbol, unknown>) | null | undefined
    // A name that is in the source is read several times faster.
    if ((name === "_tag" ? fields?._tag : fields?.[name]) !== literal) return false
  }
  return true
}

/** Up to this many members, a search is quicker than a map. */
const FEW = 8

/** Gives the position of the first member that may take a value. A tagged union finds it by one look at the tag. */
const firstCandidate = (members: ReadonlyArray<Member>): ((value: unknown) => number) => {
  const literals: Array<unknown> = members.map(({ tags }) => tags.find(({ name }) => name === "_tag")?.literal)
  if (literals.includes(undefined)) return () => 0
  const positions = new Map(literals.map((literal) => [literal, literals.indexOf(literal)]))
  return (value) => {
    const tag = (value as Fields | null | undefined)?._tag
    if (literals.length > FEW) return positions.get(tag) ?? literals.length
    let position = 0
    while (position < literals.length && literals[position] !== tag) position++
    return position
  }
}

/** The position of the first member that takes the value, and then the value. */
export const union = (
  members: ReadonlyArray<Member>,
  enveloped: boolean,
  first: (value: unknown) => number = firstCandidate(members)
): Coder => ({
  write: (value, cursor) => {
    const start = cursor.at
    const seen = cursor.seen.count
    for (let position = first(value); position < members.length; position++) {
      const { coder, tags } = members[position]!
      if (!hasTags(value, tags)) continue
      cursor.writeCount(position)
      if (coder.write(value, cursor)) return true
      cursor.at = start
      cursor.seen.truncate(seen)
    }
    return false
  },
  read: (cursor) => {
    const position = cursor.readCount()
    if (position >= members.length) throw DAMAGED
    const value = members[position]!.coder.read(cursor)
    return enveloped && cursor.raw ? envelope(position, value) : value
  }
})

/** `target` is not asked for until a value needs it, because it may be made of this very coder. */
export const recursion = (target: () => Coder): Coder => {
  let coder: Coder | undefined
  return {
    write: (value, cursor) => {
      cursor.descend()
      const fits = (coder ??= target()).write(value, cursor)
      cursor.ascend()
      return fits
    },
    read: (cursor) => {
      cursor.descend()
      const value = (coder ??= target()).read(cursor)
      cursor.ascend()
      return value
    }
  }
}
