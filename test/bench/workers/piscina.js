import { touch } from "./work.js"

export { add, crunch, touch as copy } from "./work.js"

let Piscina
/** Loaded on first use, as the other jobs, and so the start-up, do not need it. */
export const move = (bytes) =>
  Piscina
    ? Piscina.move(touch(bytes))
    : import("piscina").then((loaded) => (Piscina = loaded.default).move(touch(bytes)))
