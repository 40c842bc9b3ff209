import { exercise } from "./exercise.ts"
import { exerciseModule } from "./exerciseModule.ts"
import { moduleOnProcesses, moduleOnThreads, onProcesses, withEntry } from "./withEntry.ts"
import { moduleWithSpawn, withSpawn } from "./withSpawn.ts"

const pools = {
  withEntry: () => [exercise(withEntry), exerciseModule(moduleOnThreads)],
  withSpawn: () => [exercise(withSpawn), exerciseModule(moduleWithSpawn)],
  onProcesses: () => [exercise(onProcesses), exerciseModule(moduleOnProcesses)]
}
void Promise.all(pools[process.argv[2] as keyof typeof pools]()).then((results) => console.log(JSON.stringify(results)))
