/**
 * The first preload of a thread that needs tsx, whose own preload leaves threads out on Node 20.
 */
import { nodeProcess as process } from "../../../util/runtime.ts"
import { type Entry, threadData } from "../inside/thread.ts"

// The threads that a handler starts inherit this preload, and have no such data.
const tsx = (threadData?.entry as Entry | undefined)?.tsx
process.execArgv = process.execArgv.filter((flag) => !flag.endsWith(import.meta.url))
for (const url of tsx ? [tsx.cjs, tsx.esm] : []) (await import(url)).register()
