/**
 * Checks the options that say where Redis is. No error from here shows a value that may be a password.
 */
import type { ConnectionOptions } from "node:tls"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import { InvalidOption } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"

export interface Address {
  readonly host: string
  readonly port: number
}

/** What a connection needs besides an address. */
export interface Access {
  readonly username: string | undefined
  readonly password: string | undefined
  readonly db: number
  readonly family: number
  readonly tls: ConnectionOptions | undefined
}

export interface RedisSettings {
  readonly kind: "server" | "cluster" | "sentinels"
  /** The server, the cluster's seed nodes or the Sentinels. */
  readonly addresses: ReadonlyArray<Address>
  readonly access: Access
  /** The name by which Sentinels know the primary. */
  readonly primaryName: string | undefined
  readonly sentinelPassword: string | undefined
  readonly prefix: string
  /** How long Redis may be out of reach, or refuse, before a call fails, in milliseconds. */
  readonly unreachableAfter: number
}

/** As `check.invalid`, but the error does not show the value. */
const invalidSecret = (option: string, expected: string, value: unknown): never => {
  const received = value === undefined ? "undefined" : "another value (not shown, as it may hold a password)"
  throw new InvalidOption({ option, expected, received })
}

/** As `check.fields`, but shows no value, since a misspelt or misplaced option may be the password. */
const secretFields = (option: string, value: unknown, known: ReadonlyArray<string>): check.Fields =>
  check.fields(option, value, known, invalidSecret)

const revealed = (value: unknown): unknown => (Redacted.isRedacted(value) ? Redacted.value(value) : value)

const CONNECTION =
  'an object such as { host, port }, { cluster } or { sentinels, name }, or a URL such as "redis://user:password@host:6379/0"'

const urlFields = (text: string): check.Fields => {
  try {
    const { hash, hostname, password, pathname, port, protocol, search, username } = new URL(text)
    if (/^rediss?:$/.test(protocol) && /^\/?\d*$/.test(pathname) && /^(\?family=\d)?$/.test(search + hash)) {
      return {
        host: hostname.replace(/^\[(.*)]$/, "$1"),
        port: port === "" ? 6379 : Number(port),
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || undefined,
        db: Number(pathname.slice(1)),
        family: Number(search.slice(-1)),
        tls: protocol === "rediss:"
      }
    }
  } catch {
    // The parser's error would quote the URL, password and all.
  }
  return invalidSecret("connection", CONNECTION, text)
}

const secret = (option: string, value: unknown): string =>
  typeof value === "string" ? value : invalidSecret(option, "a string", value)

const address = (option: string, { host, port }: check.Fields): Address => {
  if (typeof host !== "string" || !/^[^\s/@\p{Cc}]+$/u.test(host)) {
    return invalidSecret(`${option}.host`, "a host name or an IP address", host)
  }
  if (typeof port !== "number" || !Number.isInteger(port) || port < 1 || port > 65535) {
    return invalidSecret(`${option}.port`, "a whole number from 1 to 65535", port)
  }
  return { host, port }
}

const addressList = (option: string, list: unknown): Array<Address> =>
  Array.isArray(list) && list.length > 0
    ? Array.from(list, (each, at) =>
        address(`${option}[${at}]`, secretFields(`${option}[${at}]`, each, ["host", "port"]))
      )
    : invalidSecret(option, "a list of at least one { host, port }", list)

const access = ({ db, family = 0, password, tls, username }: check.Fields): Access => {
  if (tls !== undefined && typeof tls !== "boolean" && !Predicate.isObject(tls)) {
    return invalidSecret("connection.tls", "true, or the options of tls.connect", tls)
  }
  if (family !== 0 && family !== 4 && family !== 6)
    return invalidSecret("connection.family", "4, 6, or 0 for either", family)
  return {
    username: check.optional("connection.username", username, secret),
    password: check.optional("connection.password", revealed(password), secret),
    db: check.optional("connection.db", db, check.naturalNumber) ?? 0,
    family,
    tls: tls === true ? {} : tls || undefined
  }
}

const accessNames = ["username", "password", "tls", "family"]

const fieldNames = {
  server: ["host", "port", "db", ...accessNames],
  cluster: ["cluster", ...accessNames],
  sentinels: ["sentinels", "name", "sentinelPassword", "db", ...accessNames]
}

const connectionSettings = (connection: unknown): Omit<RedisSettings, "prefix" | "unreachableAfter"> => {
  const given = typeof connection === "string" || connection instanceof URL ? urlFields(String(connection)) : connection
  if (!Predicate.isObject(given)) return invalidSecret("connection", CONNECTION, given)
  const kind = given.cluster !== undefined ? "cluster" : given.sentinels !== undefined ? "sentinels" : "server"
  if (kind === "cluster" && given.db !== undefined) {
    invalidSecret("connection.db", "no db, as a cluster has only one. Keep applications apart with prefix", given.db)
  }
  const { name, sentinelPassword } = secretFields("connection", given, fieldNames[kind])
  if (kind === "sentinels" && (typeof name !== "string" || name === "")) {
    invalidSecret("connection.name", "the name by which the Sentinels know the primary", name)
  }
  return {
    kind,
    addresses: kind === "server" ? [address("connection", given)] : addressList(`connection.${kind}`, given[kind]),
    access: access(given),
    primaryName: name as string | undefined,
    sentinelPassword: check.optional("connection.sentinelPassword", revealed(sentinelPassword), secret)
  }
}

/** A time for a timer of Node's or of Redis's, in whole milliseconds. */
export const timerMillis = (option: string, value: unknown): number => {
  const millis = Math.ceil(check.positiveMillis(option, value))
  return millis <= 24 * 24 * 3_600_000 ? millis : check.invalid(option, "a duration of at most 24 days", value)
}

/** Checks that there are no options but Redis's and `others`, and reads Redis's. */
export const redisSettings = (options: unknown, others: ReadonlyArray<string>): [RedisSettings, check.Fields] => {
  const given = secretFields("", options, ["connection", "prefix", "unreachableAfter", ...others])
  const prefix = check.optional("prefix", given.prefix, check.string) ?? "bull"
  const unreachableAfter = check.optional("unreachableAfter", given.unreachableAfter, timerMillis) ?? 15_000
  return [{ ...connectionSettings(revealed(given.connection)), prefix, unreachableAfter }, given]
}
