import workerpool from "workerpool"
import { jobs } from "./jobs.js"

workerpool.worker({ ...jobs, touch: (bytes) => new workerpool.Transfer(jobs.touch(bytes), [bytes.buffer]) })
