import { isMainThread } from "node:worker_threads"
import { ClusterWorker, ThreadWorker } from "poolifier"
import * as jobs from "./jobs.js"

// Its workers cannot transfer a result, so `move` copies on the way back.
export default new (isMainThread ? ClusterWorker : ThreadWorker)({ ...jobs, move: jobs.copy })
