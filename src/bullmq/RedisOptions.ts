/**
 * The options that a submitter and a consumer share.
 */
import type { ConnectionOptions } from "node:tls"
import type * as Duration from "effect/Duration"
import type * as Redacted from "effect/Redacted"

/** One Redis server: its parts, or a URL such as `redis://user:password@host:6379/0` (`rediss:` for TLS). */
export type Connection =
  | string
  | URL
  | Redacted.Redacted<string>
  | {
      readonly host: string
      readonly port: number
      readonly username?: string | undefined
      readonly password?: string | Redacted.Redacted<string> | undefined
      readonly db?: number | undefined
      readonly tls?: boolean | ConnectionOptions | undefined
    }

/** Where a group's queue is. */
export interface RedisOptions {
  /** There is no default. The password is never shown in an error or a log. */
  readonly connection: Connection
  /** The first part of every Redis key, to keep applications apart. The default is BullMQ's, `"bull"`. */
  readonly prefix?: string | undefined
  /** How long Redis may fail to answer before that is a `BackendError`. The default is 15 seconds. */
  readonly unreachableAfter?: Duration.Input | undefined
}
