/**
 * Checks the options that say where Redis is. No error from here shows a value that may be a password.
 */
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type { RedisOptions } from "ioredis"
import { InvalidOption } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"

export interface Address extends Pick<RedisOptions, "tls"> {
  readonly host: string
  readonly port: number
  readonly username: string | undefined
  readonly password: string | undefined
  readonly db: number
}

export interface RedisSettings {
  readonly address: Address
  readonly prefix: string
  /** How long Redis may be out of reach before a call fails, in milliseconds. */
  readonly unreachableAfter: number
}

const secretly = (option: string, expected: string, value: unknown): never => {
  const received = value === undefined ? "undefined" : "another value (not shown, as it may hold a password)"
  throw new InvalidOption({ option, expected, received })
}

/** A misspelt or misplaced option may well be the password. */
const secretFields = (option: string, value: unknown, known: ReadonlyArray<string>): check.Fields =>
  check.fields(option, value, known, secretly)

const revealed = (value: unknown): unknown => (Redacted.isRedacted(value) ? Redacted.value(value) : value)

const CONNECTION = 'an object such as { host, port }, or a URL such as "redis://user:password@host:6379/0"'

const urlFields = (text: string): check.Fields => {
  try {
    const { hash, hostname, password, pathname, port, protocol, search, username } = new URL(text)
    if (/^rediss?:$/.test(protocol) && /^\/?\d*$/.test(pathname) && search + hash === "") {
      return {
        host: hostname.replace(/^\[(.*)]$/, "$1"),
        port: port === "" ? 6379 : Number(port),
        username: decodeURIComponent(username) || undefined,
        password: decodeURIComponent(password) || undefined,
        db: Number(pathname.slice(1)),
        tls: protocol === "rediss:"
      }
    }
  } catch {
    // Its message would quote the URL.
  }
  return secretly("connection", CONNECTION, text)
}

const secret = (option: string, value: unknown): string =>
  typeof value === "string" ? value : secretly(option, "a string", value)

const address = (connection: unknown): Address => {
  if (!Predicate.isObject(connection) && typeof connection !== "string") secretly("connection", CONNECTION, connection)
  const { db, host, password, port, tls, username } =
    typeof connection === "string" || connection instanceof URL
      ? urlFields(String(connection))
      : secretFields("connection", connection, ["host", "port", "username", "password", "db", "tls"])
  if (typeof host !== "string" || !/^[^\s/@]+$/.test(host)) {
    return secretly("connection.host", "a host name or an IP address", host)
  }
  if (typeof port !== "number" || !Number.isInteger(port) || port < 1 || port > 65535) {
    return secretly("connection.port", "a whole number from 1 to 65535", port)
  }
  if (tls !== undefined && typeof tls !== "boolean" && !Predicate.isObject(tls)) {
    return secretly("connection.tls", "true, or the options of tls.connect", tls)
  }
  return {
    host,
    port,
    username: check.optional("connection.username", username, secret),
    password: check.optional("connection.password", revealed(password), secret),
    db: check.optional("connection.db", db, check.naturalNumber) ?? 0,
    tls: tls === true ? {} : tls || undefined
  }
}

/** A time for a timer of Node's or of BullMQ's, in whole milliseconds. */
export const timerMillis = (option: string, value: unknown): number => {
  const millis = Math.ceil(check.positiveMillis(option, value))
  return millis <= 24 * 24 * 3_600_000 ? millis : check.invalid(option, "a duration of at most 24 days", value)
}

/** Checks that there are no options but Redis's and `others`, and reads Redis's. */
export const redisSettings = (options: unknown, others: ReadonlyArray<string>): [RedisSettings, check.Fields] => {
  const given = secretFields("", options, ["connection", "prefix", "unreachableAfter", ...others])
  const prefix = check.optional("prefix", given.prefix, check.string) ?? "bull"
  if (prefix === "") check.invalid("prefix", "a string that is not empty", prefix)
  const unreachableAfter = check.optional("unreachableAfter", given.unreachableAfter, timerMillis) ?? 15_000
  return [{ address: address(revealed(given.connection)), prefix, unreachableAfter }, given]
}
