import { parentPort } from "node:worker_threads"
import { crunch } from "./work.js"

parentPort.on("message", (inputs) => parentPort.postMessage(inputs.map(crunch)))
