import { touch } from "./work.js"

export { add, crunch, touch as copy } from "./work.js"

let Tinypool
/** Loaded on first use, as the other jobs, and so the start-up, do not need it. */
export const move = (bytes) =>
  Tinypool
    ? Tinypool.move(touch(bytes))
    : import("tinypool").then((loaded) => (Tinypool = loaded.default).move(touch(bytes)))
