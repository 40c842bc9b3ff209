/**
 * The main file of a thread, which Node runs after the program's preloads.
 */
import { nodeProcess as process } from "../../../util/runtime.ts"
import { connectThread, type Entry, threadData } from "./thread.ts"

connectThread()
// Most of a start is compiling modules.
if (!process.env.NODE_V8_COVERAGE) process.getBuiltinModule("node:module").enableCompileCache?.()
await import((threadData!.entry as Entry).url)
