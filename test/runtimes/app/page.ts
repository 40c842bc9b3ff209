import { exercise } from "./exercise.ts"
import { inPage } from "./inPage.ts"

Object.assign(globalThis, { result: exercise(inPage) })
