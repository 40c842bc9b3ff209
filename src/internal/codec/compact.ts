/**
 * Writes small values to shared memory and reads them back, exactly. It takes what is common and cheap to
 * copy, and says no to the rest, which then goes by message.
 */

/** The most that one record in shared memory may take, with its header. */
export const MAX_RECORD = 8192

const UNDEFINED = 0
const NULL = 1
const FALSE = 2
const TRUE = 3
const NUMBER = 4
const STRING = 5
const ARRAY = 6
const OBJECT = 7
const BIGINT = 8
const DATE = 9
const BYTES = 10

const MAX_DEPTH = 16
/** Marks a property name that is spelt out, because the schemas do not have it. */
const SPELT = 0xffff
/** Shorter strings are quicker to copy in a loop than through a call into Node. */
const SHORT_STRING = 24

export class Compact {
  /** Where the next value is read or written. */
  at = 0
  readonly view: DataView
  private end = 0
  private opaque = false
  private readonly bytes: Buffer
  private readonly names: ReadonlyArray<string>
  private readonly numbers: Map<string, number>

  /** Both sides must be given the same `names`, which are then sent by number. */
  constructor(memory: SharedArrayBuffer, offset: number, names: ReadonlyArray<string>) {
    this.view = new DataView(memory, offset)
    this.bytes = Buffer.from(memory, offset)
    this.names = names.slice(0, SPELT)
    this.numbers = new Map(this.names.map((name, number) => [name, number]))
  }

  /** Starts a record at `at`, and leaves room for its header. */
  begin(at: number, header: number): void {
    this.at = at + header
    this.end = at + MAX_RECORD
  }

  /** As `write`, for an encoded value. If its codec is `opaque`, the schema may have let anything through. */
  tryWrite(value: unknown, opaque: boolean): boolean {
    this.opaque = opaque
    try {
      return this.write(value)
    } catch {
      return false
    }
  }

  /** False if the value does not fit in the record, or is not of a kind that can be written. */
  write(value: unknown, depth: number = 0): boolean {
    if (this.at + 16 > this.end) return false
    switch (typeof value) {
      case "number":
        return this.float(NUMBER, value)
      case "string":
        return this.tag(STRING) && this.writeText(value)
      case "boolean":
        return this.tag(value ? TRUE : FALSE)
      case "undefined":
        return this.tag(UNDEFINED)
      case "bigint":
        return this.tag(BIGINT) && this.writeText(value.toString())
      case "object":
        return value === null ? this.tag(NULL) : depth < MAX_DEPTH && this.writeObject(value, depth + 1)
      default:
        return false
    }
  }

  read(): unknown {
    switch (this.view.getUint8(this.at++)) {
      case NUMBER:
        return this.readFloat()
      case STRING:
        return this.readText()
      case OBJECT: {
        const object: Record<string, unknown> = {}
        for (let left = this.readCount(); left > 0; left--) {
          const number = this.readCount()
          object[number === SPELT ? this.readText() : this.names[number]!] = this.read()
        }
        return object
      }
      case ARRAY: {
        const array: Array<unknown> = []
        for (let left = this.readCount(); left > 0; left--) array.push(this.read())
        return array
      }
      case TRUE:
        return true
      case FALSE:
        return false
      case NULL:
        return null
      case BIGINT:
        return BigInt(this.readText())
      case DATE:
        return new Date(this.readFloat())
      case BYTES: {
        const length = this.readCount()
        return new Uint8Array(this.bytes.subarray(this.at, (this.at += length)))
      }
      default:
        return undefined
    }
  }

  private writeObject(value: object, depth: number): boolean {
    const prototype = Object.getPrototypeOf(value)
    if (prototype === Object.prototype) return this.writeFields(value as Record<string, unknown>, depth)
    if (Array.isArray(value)) {
      // A match of a RegExp, for one, has named properties too.
      if (value.length > MAX_RECORD || (this.opaque && Object.keys(value).length !== value.length)) return false
      this.tag(ARRAY)
      this.count(value.length)
      for (let index = 0; index < value.length; index++) {
        if ((value[index] === undefined && !(index in value)) || !this.write(value[index], depth)) return false
      }
      return true
    }
    if (prototype === Date.prototype) return this.float(DATE, (value as Date).getTime())
    // An empty array may be a transferred one, and a shared one must stay shared. Messages deal with both.
    if (!(value instanceof Uint8Array) || value.length === 0 || this.at + 3 + value.length > this.end) return false
    if (!(value.buffer instanceof ArrayBuffer)) return false
    this.tag(BYTES)
    this.count(value.length)
    this.bytes.set(value, this.at)
    this.at += value.length
    return true
  }

  private writeFields(value: Record<string, unknown>, depth: number): boolean {
    this.tag(OBJECT)
    const countAt = this.at
    let fields = 0
    this.at += 2
    for (const name in value) {
      if (name === "__proto__" || this.at + 16 > this.end) return false
      const number = this.numbers.get(name)
      this.count(number ?? SPELT)
      if ((number === undefined && !this.writeText(name)) || !this.write(value[name], depth)) return false
      fields++
    }
    this.view.setUint16(countAt, fields, true)
    return true
  }

  /** As UTF-16, which keeps lone surrogates. */
  private writeText(text: string): boolean {
    if (this.at + 2 + 2 * text.length > this.end) return false
    this.count(text.length)
    if (text.length > SHORT_STRING) this.at += this.bytes.write(text, this.at, "utf16le")
    else for (let index = 0; index < text.length; index++) this.count(text.charCodeAt(index))
    return true
  }

  private readText(): string {
    const length = this.readCount()
    if (length > 8) return this.bytes.toString("utf16le", this.at, (this.at += 2 * length))
    let text = ""
    for (let index = 0; index < length; index++) text += String.fromCharCode(this.readCount())
    return text
  }

  private tag(tag: number): true {
    this.view.setUint8(this.at++, tag)
    return true
  }

  private float(tag: number, value: number): true {
    this.view.setUint8(this.at, tag)
    this.view.setFloat64(this.at + 1, value, true)
    this.at += 9
    return true
  }

  private readFloat(): number {
    this.at += 8
    return this.view.getFloat64(this.at - 8, true)
  }

  private count(value: number): void {
    this.view.setUint16(this.at, value, true)
    this.at += 2
  }

  private readCount(): number {
    this.at += 2
    return this.view.getUint16(this.at - 2, true)
  }
}
