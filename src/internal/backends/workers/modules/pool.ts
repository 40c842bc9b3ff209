import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import { closeMember, openGroup } from "../../../calls/group.ts"
import { localControl, makeScheduler, setsData } from "../../../calls/localControl.ts"
import { callback } from "../../../options/callback.ts"
import * as check from "../../../options/check.ts"
import { promiseControl } from "../../../promises/control.ts"
import { Runner } from "../../../promises/runner.ts"
import { promiseServices } from "../../../promises/services.ts"
import { asyncDispose } from "../../../promises/streamIterator.ts"
import { KeepAlive } from "../../../util/keepAlive.ts"
import { optionNamesOn, ownFields } from "../parent/options.ts"
import { type Platform, planWorkers } from "../parent/plan.ts"
import { dataRoute } from "../parent/workload.ts"
import { moduleCaller } from "./caller.ts"
import { moduleWorkload, packData } from "./works.ts"

/** The options, with the first argument among them. */
const optionsOf = ({ host }: Platform, module: unknown, options: unknown): check.Fields => {
  const names = [...optionNamesOn(host), "log"]
  const given = ownFields("", options ?? {}, names)
  if (given.entry !== undefined) check.invalid("entry", "none, as the module is the first argument", given.entry)
  const isEntry = typeof module === "string" || module instanceof URL
  if (!isEntry && !Predicate.hasProperty(module, "spawn")) {
    check.invalid("module", 'a URL such as new URL("./worker.ts", import.meta.url), a path, or { spawn }', module)
  }
  return ownFields("", { ...(isEntry ? { entry: module } : ownFields("", module, names)), ...given }, names)
}

/** `threads`, `processes` and `webWorkers`. Throws `InvalidOption`. */
export const modulePool = <Pool>(platform: Platform, module: unknown, options: unknown): Pool => {
  const { whenReady, ...others } = optionsOf(platform, module, options)
  const given: check.Fields = {
    __proto__: null,
    ...others,
    whenReady: typeof whenReady === "function" ? callback("whenReady", whenReady)() : whenReady
  }
  const scope = Scope.makeUnsafe()
  const pack = (data: unknown) => packData(data, dataRoute(platform.host))
  const opened = Effect.gen(function* () {
    const { backend, settings, workload } = yield* planWorkers(platform, given, () => moduleWorkload(pack(given.data)))
    const core = yield* makeScheduler(settings, backend)
    const runner = new Runner(core.executor)
    const control = { ...localControl(core), ...setsData(core, (next) => void (workload.data = pack(next))) }
    const group = (size: unknown, groupOptions: unknown) =>
      Effect.map(Scope.provide(openGroup(core, size, groupOptions), Scope.makeUnsafe()), (made) => ({
        ...moduleCaller(runner, core, made),
        [asyncDispose]: () => runner.promise(made.members[closeMember]())
      }))
    core.executor.workers.startFirst()
    return {
      ...moduleCaller(runner, core, undefined),
      ...promiseControl(runner, control, { events: core.events.all(), outcomes: core.events.outcomes() }, scope),
      group: (size: unknown, groupOptions: unknown) => runner.promise(group(size, groupOptions))
    }
  })
  const exit = Effect.runSyncExitWith(promiseServices(scope, new KeepAlive(), given.log))(opened)
  if (Exit.isFailure(exit)) throw Cause.squash(exit.cause)
  return exit.value as Pool
}
