import { exercise } from "../../exercise.ts"
import { withSpawn } from "../../withSpawn.ts"

export const GET = async () => Response.json(await exercise(withSpawn))
