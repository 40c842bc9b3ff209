// For a program that is not bundled, whose module need not call `expose`.
import { Worker } from "node:worker_threads"
import { processes, threads, transfer } from "effect-workpool/module"
import { exerciseModule, type ModuleKind } from "./exerciseModule.ts"

/** Gives what `exerciseModule` makes of threads, of processes and of threads that `spawn` starts. */
export const everyModulePool = (functions: URL | string, exposed: URL | string) => {
  const makers: Array<ModuleKind["make"]> = [
    (options) => threads(functions, options),
    (options) => processes(functions, options),
    (more) => threads({ spawn: (options) => new Worker(exposed, options) }, more)
  ]
  return Promise.all(makers.map((make) => exerciseModule({ make, transfer })))
}
