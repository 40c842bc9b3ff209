import { parentPort } from "node:worker_threads"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { add } from "./work.js"

parentPort.on("message", (input) => parentPort.postMessage(Effect.isEffect(Schema) ? undefined : add(input)))
