import { exercise } from "../../exercise.ts"
import { withEntry } from "../../withEntry.ts"

export const GET = async () => Response.json(await exercise(withEntry))
