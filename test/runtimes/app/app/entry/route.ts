import { exercise } from "../../exercise.ts"
import { exerciseModule } from "../../exerciseModule.ts"
import { moduleOnThreads, withEntry } from "../../withEntry.ts"

export const GET = async () => Response.json(await Promise.all([exercise(withEntry), exerciseModule(moduleOnThreads)]))
