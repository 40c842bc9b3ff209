import { touch } from "./work.js"

export * from "./jobs.js"

let Piscina
/** Loaded on first use, as the other jobs do not need it. */
export const move = (bytes) =>
  Piscina
    ? Piscina.move(touch(bytes))
    : import("piscina").then((loaded) => (Piscina = loaded.default).move(touch(bytes)))
