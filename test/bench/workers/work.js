// The jobs that need no library, so that the start-up rows can load them alone.

export const add = ({ a, b }) => a + b

/** Arithmetic whose length is set by `steps`, and whose result depends on every step. */
export const crunch = ({ seed, steps }) => {
  let state = seed | 1
  for (let step = 0; step < steps; step++) {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
  }
  return state
}

/** Marks both ends, so that a reply shows that the bytes went there and back. */
export const touch = (bytes) => {
  bytes[0]++
  bytes[bytes.length - 1]++
  return bytes
}
