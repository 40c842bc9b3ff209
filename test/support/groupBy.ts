// Vitest's reporter calls `Map.groupBy` to print a failure. Node 20 lacks it, and would show a TypeError instead.
// The configuration files import this, so it reaches the reporter's process and not the code under test.
Map.groupBy ??= (items, keyOf) => {
  const groups = new Map()
  Array.from(items).forEach((item, index) => {
    const key = keyOf(item, index)
    groups.set(key, [...(groups.get(key) ?? []), item])
  })
  return groups
}
