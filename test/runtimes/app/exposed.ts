import { expose } from "effect-workpool/module/worker"
import * as functions from "./functions.ts"

expose(functions)
