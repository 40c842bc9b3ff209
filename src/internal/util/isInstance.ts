/** `instanceof`, for a value that a user has thrown. That may be a Proxy, which throws when it is asked for its class. */
export const isInstance = <A>(value: unknown, type: abstract new (...given: Array<never>) => A): value is A => {
  try {
    return value instanceof type
  } catch {
    return false
  }
}
