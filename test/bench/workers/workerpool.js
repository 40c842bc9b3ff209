import workerpool from "workerpool"
import { add, crunch, touch } from "./work.js"

workerpool.worker({ add, crunch, copy: touch, move: (bytes) => new workerpool.Transfer(touch(bytes), [bytes.buffer]) })
