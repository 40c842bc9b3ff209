/** Up to this many objects, a search is quicker than a map. */
const FEW = 16

/** Numbers the objects of one value in the order met, so that two references to one object stay such. */
export class SeenObjects {
  count = 0
  private readonly objects: Array<object | undefined> = []
  private readonly numbers = new Map<object, number>()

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

  /** Takes the next number. The buffer of a view may take one and not be given. */
  add(object: object | undefined): void {
    this.objects[this.count++] = object
  }

  get(number: number): object | undefined {
    return this.objects[number]
  }

  /** Forgets all but the first `count`. */
  truncate(count: number): void {
    while (this.count > count) this.objects[--this.count] = undefined
  }

  clear(): void {
    if (this.objects.length === 0) return
    this.truncate(0)
    if (this.objects.length <= FEW) return
    this.objects.length = 0
    this.numbers.clear()
  }
}
