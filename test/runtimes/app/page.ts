import { exercise } from "./exercise.ts"
import { exerciseModule } from "./exerciseModule.ts"
import { inPage, moduleInPage } from "./inPage.ts"

Object.assign(globalThis, { result: Promise.all([exercise(inPage), exerciseModule(moduleInPage)]) })
