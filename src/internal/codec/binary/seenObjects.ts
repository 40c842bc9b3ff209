/** Up to this many objects, a search is quicker than a map. */
const FEW = 16
/** A longer list is not kept for the next value. */
const MAX_KEPT = 4096
/** Bounds what damaged bytes can ask for. */
const MAX_TREE = 1 << 20

const DATE_BITS = 11

/** Only these are given to `visitDate`, and to no other method. */
export const isPlainDate = (value: unknown): value is Date => value instanceof Date && value.constructor === Date

const slotOf = (date: Date): number => Math.imul(date.getTime() | 0, 0x9e3779b1) >>> (32 - DATE_BITS)

/** Numbers the objects of one value in the order met, so that two references to one object stay such. */
export class SeenObjects {
  count = 0
  private readonly objects: Array<object | undefined> = []
  private readonly trees: Array<readonly [root: object, first: number]> = []
  private readonly numbers = new Map<object, number>()
  /** By `slotOf`, the number of the first date there. It is never cleared, so an entry counts only if `objects` agrees. */
  private dates: Int32Array | undefined = undefined

  /** Gives an object the next number. If it has one already, returns that, and otherwise -1. */
  visit(object: object): number {
    const { count, numbers, objects } = this
    for (let number = 0; number < count && number < FEW; number++) if (objects[number] === object) return number
    if (count >= FEW) {
      const number = numbers.get(object)
      if (number !== undefined && objects[number] === object) return number
      numbers.set(object, count)
    }
    this.add(object)
    return -1
  }

  /** As `visit`. A list of records may have a date in each. Most are told apart by their times, which is quicker than a map. */
  visitDate(date: Date): number {
    const slot = slotOf(date)
    const number = (this.dates ??= new Int32Array(1 << DATE_BITS))[slot]!
    const holder = number < this.count ? this.objects[number] : undefined
    if (holder === date) return number
    if (isPlainDate(holder) && slotOf(holder) === slot) return this.visit(date)
    this.dates[slot] = this.count
    this.add(date)
    return -1
  }

  /** Takes the next number. The buffer of a view may take one and not be given. */
  add(object: object | undefined): void {
    this.objects[this.count++] = object
  }

  /** Takes a number for each of the `size` objects in a tree. They are found only if one is asked for, which is rare. */
  addTree(root: object, size: number): void {
    if (size > MAX_TREE) throw new RangeError("No tree is so large.")
    this.trees.push([root, this.count])
    for (let left = size; left > 0; left--) this.add(undefined)
  }

  get(number: number): object | undefined {
    for (const [root, first] of this.trees.splice(0)) this.fill(root, first)
    return this.objects[number]
  }

  /** Gives the next number. */
  private fill(object: object, number: number): number {
    this.objects[number] = object
    const isObject = (part: unknown) => typeof part === "object" && part !== null
    return Object.values(object).reduce((next, part) => (isObject(part) ? this.fill(part, next) : next), number + 1)
  }

  /** Forgets all but the first `count`. */
  truncate(count: number): void {
    while (this.count > count) this.objects[--this.count] = undefined
  }

  clear(): void {
    if (this.objects.length === 0) return
    this.truncate(0)
    if (this.trees.length > 0) this.trees.length = 0
    if (this.objects.length > MAX_KEPT) this.objects.length = 0
    if (this.numbers.size > 0) this.numbers.clear()
  }
}
