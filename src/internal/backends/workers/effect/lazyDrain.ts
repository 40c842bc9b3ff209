/**
 * `#drain` is this file under Node, where `Stream` adds a tenth to a worker's start-up and only streaming tasks
 * need it. Bundlers get `drain.ts` itself: they keep little of `Stream`, and a dynamic import would slow their output.
 */
import type { Drain } from "./handlers.ts"

export const loadDrain = (): Promise<Drain> => import("./drain.ts").then((loaded) => loaded.loadDrain())
