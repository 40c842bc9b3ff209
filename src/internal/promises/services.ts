/**
 * The services of a pool that is opened for promises.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Formatter from "effect/Formatter"
import type * as Logger from "effect/Logger"
import * as References from "effect/References"
import * as Scope from "effect/Scope"
import * as Effect from "effect/Effect"
import type { Log } from "../api/promise.ts"
import { CallbackRunner } from "../options/callback.ts"
import * as check from "../options/check.ts"
import { CurrentKeepAlive, type KeepAlive } from "../util/keepAlive.ts"
import { OwnLinesToStderr } from "../util/log.ts"
import { runCallback } from "./callbacks.ts"

const levels: { readonly [level: string]: Parameters<Log>[0] } = {
  Trace: "debug",
  Debug: "debug",
  Warn: "warn",
  Error: "error",
  Fatal: "error"
}

const show = (part: unknown): string =>
  typeof part === "string" ? part : part instanceof Error ? Cause.pretty(Cause.fail(part)) : Formatter.format(part)

/** `Logger.make` would load `Stream`, and a fiber only calls `log`. */
const loggerFor = (log: Log) =>
  ({
    log({ cause, logLevel, message }: Logger.Options<unknown>) {
      const text = [message].flat().map(show).join(" ")
      const line = cause.reasons.length === 0 ? text : `${text}\n${Cause.pretty(cause)}`.trimStart()
      try {
        log(levels[logLevel] ?? "info", line)
      } catch (thrown) {
        console.error("The log function of a pool threw", thrown, `\nIt was given: ${line}`)
      }
    }
  }) as Logger.Logger<unknown, void>

/** Throws `InvalidOption`. */
export const promiseServices = (
  scope: Scope.Scope,
  keepAlive: KeepAlive,
  log: unknown
): Context.Context<Scope.Scope> => {
  Effect.runSync(
    Scope.addFinalizer(
      scope,
      Effect.sync(() => keepAlive.close())
    )
  )
  const services = Context.make(Scope.Scope, scope).pipe(
    Context.add(CallbackRunner, runCallback),
    Context.add(CurrentKeepAlive, keepAlive),
    Context.add(OwnLinesToStderr, true)
  )
  if (log === undefined) return services
  return Context.add(services, References.CurrentLoggers, new Set([loggerFor(check.callable("log", log))]))
}
