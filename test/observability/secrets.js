// Handlers that log what must stay hidden. "s3cret" is the secret, and "visible" is beside it.
import { inspect } from "node:util"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Data from "effect/Data"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import * as HttpClientRequest from "effect/http/HttpClientRequest"
import * as UrlParams from "effect/http/UrlParams"
import * as Option from "effect/Option"
import * as Redactable from "effect/Redactable"
import * as Redacted from "effect/Redacted"
import * as S from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const Audited = Context.Reference("test/Audited", { defaultValue: () => false })

const redactable = (value, redact) => Object.assign(value, { [Redactable.symbolRedactable]: redact })
const card = () => redactable({ number: "s3cret" }, () => ({ number: "visible" }))
const headers = () => Headers.fromInput({ "X-Tenant": "s3cret", accept: "visible" })

/** Every logger hides these, given the names that the test's submitter adds. */
export const secrets = {
  redacted: () => [Redacted.make("s3cret"), "visible"],
  card,
  nested: () => ({ list: [new Map([[1, card()]]), Option.some(card()), card()] }),
  array: () => redactable(["s3cret"], () => "visible"),
  error: () => redactable(new Error("visible", { cause: "s3cret" }), () => "visible"),
  inError: () => new (Data.TaggedError("Declined"))({ message: "visible", card: card(), headers: headers() }),
  headers,
  params: () => UrlParams.fromInput({ ticket: "s3cret", page: "visible" }),
  request: () => HttpClientRequest.get("http://localhost/visible?ticket=s3cret", { headers: headers() }),
  byService: () => [redactable({}, (context) => (Context.get(context, Audited) ? "hidden" : "s3cret")), "visible"],
  byKey: () => [redactable({}, ({ mapUnsafe }) => (mapUnsafe.has(Audited.key) ? "hidden" : "s3cret")), "visible"],
  inCopyOfServices: () => [
    redactable({}, (context) => (Context.get(Context.mergeAll(context), Audited) ? "hidden" : "s3cret")),
    "visible"
  ],
  // These hide from one logger each.
  fromJson: () => Object.assign(new Error("visible"), { token: "s3cret", toJSON: () => ({ message: "visible" }) }),
  fromText: () => ({ token: "s3cret", toString: () => "visible" }),
  fromTextNotJson: () => ({ toJSON: () => ({ token: "s3cret" }), toString: () => "visible" }),
  fromTextNotJsonString: () => ({ toJSON: () => "s3cret", toString: () => "visible" }),
  bytesFromText: () => Object.assign(Buffer.from("s3cret"), { toString: () => "visible" }),
  notEnumerable: () => Object.defineProperty({ message: "visible" }, "code", { value: "s3cret" }),
  errorFromConsole: () =>
    Object.assign(new (Data.TaggedError("Declined"))({ token: "s3cret" }), { [inspect.custom]: () => "visible" }),
  fromConsole: () => ({ token: "s3cret", [inspect.custom]: () => "visible" })
}

export const Log = Task.make("Log", { payload: S.String })
export const Trace = Task.make("Trace", { payload: S.String })
export const Die = Task.make("Die", { payload: S.String })
export const Fail = Task.make("Fail", { payload: S.String })
export const Crash = Task.make("Crash", { payload: S.Boolean })
/** Logs once `Release` has run, by when its own job is over. */
export const LogLate = Task.make("LogLate")
export const Release = Task.make("Release")

export const group = TaskGroup.make("Secrets", [Log, Trace, Die, Fail, Crash, LogLate, Release])

const [released, logged] = [Deferred.makeUnsafe(), Deferred.makeUnsafe()]

export const handlers = group.toLayer({
  Log: (name) => {
    const value = secrets[name]()
    return Effect.annotateLogs(Effect.log({ value }, Cause.fail({ value })), { value })
  },
  Trace: (name) => {
    const value = secrets[name]()
    const event = Effect.map(Effect.currentSpan, (span) => span.event("seen", 0n, { value }))
    return Effect.withSpan(Effect.orDie(event), "inner", { attributes: { value } })
  },
  Die: (name) => Effect.die({ value: secrets[name]() }),
  Fail: (name) => Effect.fail({ value: secrets[name]() }),
  Crash: (waits) =>
    Effect.suspend(() => {
      // Keeps Node from printing the error.
      process.once("uncaughtExceptionMonitor", () => process.exit(1))
      setTimeout(() => void Promise.reject(secrets.inError()))
      return waits ? Effect.never : Effect.void
    }),
  LogLate: () =>
    Deferred.await(released).pipe(
      Effect.andThen(Effect.log(headers(), "visible")),
      Effect.andThen(Deferred.succeed(logged, undefined)),
      Effect.forkDetach,
      Effect.asVoid
    ),
  Release: () => Effect.andThen(Deferred.succeed(released, undefined), Deferred.await(logged))
})

export const tasks = { group, handlers, entry: new URL("./secretsWorker.js", import.meta.url) }
