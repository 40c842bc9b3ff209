import { nodeProcess as process } from "../../../util/runtime.ts"

/** Most of a start is compiling modules. V8 reports less exact coverage of code from a cache. */
export const enableCompileCache = (): void => {
  if (!process.env.NODE_V8_COVERAGE) process.getBuiltinModule("node:module").enableCompileCache?.()
}
