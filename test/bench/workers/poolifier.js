import { ThreadWorker } from "poolifier"
import { add, crunch, touch } from "./work.js"

// Its workers cannot transfer a result, so `move` copies on the way back.
export default new ThreadWorker({ add, crunch, copy: touch, move: touch })
