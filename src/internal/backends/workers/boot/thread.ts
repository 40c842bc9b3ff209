/**
 * The main file of a thread, which Node runs after the program's preloads.
 */
import { enableCompileCache } from "../inside/compileCache.ts"
import { connectThread, type Entry, threadData } from "../inside/thread.ts"

connectThread()
enableCompileCache()
await import((threadData!.entry as Entry).url)
