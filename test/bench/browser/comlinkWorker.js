import { expose, transfer } from "comlink"
import { jobs } from "./jobs.js"

expose({ ...jobs, touch: (bytes) => transfer(jobs.touch(bytes), [bytes.buffer]) })
