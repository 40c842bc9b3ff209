import { exercise } from "../../exercise.ts"
import { exerciseModule } from "../../exerciseModule.ts"
import { moduleWithSpawn, withSpawn } from "../../withSpawn.ts"

export const GET = async () => Response.json(await Promise.all([exercise(withSpawn), exerciseModule(moduleWithSpawn)]))
