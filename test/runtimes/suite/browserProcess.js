// What the tests' own files use of `process`.
export const process = { pid: 0, env: {}, exit: () => self.close() }
