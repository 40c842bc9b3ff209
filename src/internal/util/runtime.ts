/**
 * Where this code runs. It is asked through `globalThis`, as a bundler answers a bare `process` or `Buffer` with an
 * imitation of its own.
 */
const host = globalThis.process

/** Node's `process`, for code that runs beside a handler, which may replace the global. A browser has none. */
export const nodeProcess: NodeJS.Process = host

/** Whatever has none of Node's modules counts as a browser. */
export const runtime: "Node" | "Bun" | "Deno" | "browser" =
  host?.getBuiltinModule === undefined ? "browser" : host.versions.bun ? "Bun" : host.versions.deno ? "Deno" : "Node"

/** Deno's `receiveMessageOnPort` overtakes a message that is on its way to the port's listener. */
export const receivesInOrder: boolean = runtime !== "Deno"

/** Node's `Buffer`, which a browser lacks. */
export const NodeBuffer: typeof Buffer | undefined = runtime === "browser" ? undefined : globalThis.Buffer

/** Taken before a handler can replace it. */
export const structuredClone: typeof globalThis.structuredClone = globalThis.structuredClone?.bind(globalThis)
