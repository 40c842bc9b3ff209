import type { Layout, Recursion } from "./layout.ts"

/**
 * Describes what the bytes of a layout mean: its names, literals and order, but not its checks or transformations,
 * which each side applies for itself. It is the description and not a hash of it, so no two layouts share one.
 */
export const fingerprintOf = (root: Layout): string => {
  // Each distinct part is described once, and referred to by its number.
  const descriptions = new Map<string, number>()
  const numbers = new Map<Layout, number>()
  const recursions: Array<Recursion> = []

  const numberOf = (layout: Layout): number => {
    if ("inner" in layout) return numberOf(layout.inner)
    if (!numbers.has(layout)) {
      const description = JSON.stringify([layout.kind, ...partsOf(layout)])
      if (!descriptions.has(description)) descriptions.set(description, descriptions.size)
      numbers.set(layout, descriptions.get(description)!)
    }
    return numbers.get(layout)!
  }

  const partsOf = (layout: Layout): ReadonlyArray<unknown> => {
    switch (layout.kind) {
      case "choice":
        return layout.values.map((value) => `${typeof value} ${String(value)}`)
      case "struct":
        return layout.fields.map((field) => [field.name, field.optional, numberOf(field.layout)])
      case "record":
        return [numberOf(layout.value)]
      case "array":
        return [layout.elements.map(numberOf), layout.rest.map(numberOf), layout.minLength]
      case "collection":
        return [layout.collection.key, numberOf(layout.item)]
      case "union":
        return [layout.enveloped, layout.members.map((member) => numberOf(member.layout))]
      case "recursion":
        return [recursions.push(layout)]
      default:
        return []
    }
  }

  const roots = [numberOf(root)]
  for (const { target } of recursions) roots.push(numberOf(target))
  return [...descriptions.keys(), ...roots].join()
}
