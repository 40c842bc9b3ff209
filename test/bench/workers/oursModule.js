import { transfer } from "effect-workpool/module/worker"
import { touch } from "./work.js"

export * from "./jobs.js"

export const move = (bytes) => transfer(touch(bytes), [bytes.buffer])
