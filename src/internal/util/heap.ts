/** A binary heap whose items know their position in it, so that any of them can leave in O(log n). */
export class Heap<Item extends { position: number }> {
  private readonly items: Array<Item> = []
  private readonly precedes: (a: Item, b: Item) => boolean

  constructor(precedes: (a: Item, b: Item) => boolean) {
    this.precedes = precedes
  }

  get size(): number {
    return this.items.length
  }

  get first(): Item | undefined {
    return this.items.length === 0 ? undefined : this.items[0]
  }

  has(item: Item): boolean {
    return item.position >= 0 && item.position < this.items.length && this.items[item.position] === item
  }

  add(item: Item): void {
    this.siftUp(item, this.items.length)
  }

  remove(item: Item): void {
    const last = this.items.pop()!
    if (last !== item) this.replace(item, last)
  }

  /** Puts `next` in the heap in place of `item`. Given the same item twice, it moves one whose order has changed. */
  replace(item: Item, next: Item): void {
    if (this.items.length === 1) return this.put(next, 0)
    this.siftUp(next, item.position)
    this.siftDown(next, next.position)
  }

  private siftUp(item: Item, from: number): void {
    let at = from
    while (at > 0) {
      const above = (at - 1) >> 1
      const parent = this.items[above]!
      if (!this.precedes(item, parent)) break
      this.put(parent, at)
      at = above
    }
    this.put(item, at)
  }

  private siftDown(item: Item, from: number): void {
    const items = this.items
    let at = from
    for (let below = 2 * at + 1; below < items.length; below = 2 * at + 1) {
      if (below + 1 < items.length && this.precedes(items[below + 1]!, items[below]!)) below++
      const child = items[below]!
      if (!this.precedes(child, item)) break
      this.put(child, at)
      at = below
    }
    this.put(item, at)
  }

  private put(item: Item, at: number): void {
    this.items[at] = item
    item.position = at
  }
}
