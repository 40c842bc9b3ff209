import { exercise } from "./exercise.ts"
import { onProcesses, withEntry } from "./withEntry.ts"
import { withSpawn } from "./withSpawn.ts"

const pools = { withEntry, withSpawn, onProcesses }
void exercise(pools[process.argv[2] as keyof typeof pools]).then((result) => console.log(JSON.stringify(result)))
