import workerpool from "workerpool"
import * as jobs from "./jobs.js"

workerpool.worker({ ...jobs, move: (bytes) => new workerpool.Transfer(jobs.copy(bytes), [bytes.buffer]) })
