import { touch } from "./work.js"

export * from "./jobs.js"

let Tinypool
/** Loaded on first use, as the other jobs do not need it. */
export const move = (bytes) =>
  Tinypool
    ? Tinypool.move(touch(bytes))
    : import("tinypool").then((loaded) => (Tinypool = loaded.default).move(touch(bytes)))
