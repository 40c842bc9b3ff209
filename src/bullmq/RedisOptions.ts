/**
 * The options that a submitter and a consumer share.
 */
import type { ConnectionOptions } from "node:tls"
import type * as Duration from "effect/Duration"
import type * as Redacted from "effect/Redacted"

interface Address {
  readonly host: string
  readonly port: number
}

interface Access {
  readonly username?: string | undefined
  readonly password?: string | Redacted.Redacted<string> | undefined
  /** `true`, or the options of `tls.connect`. The handshake carries the host's name. */
  readonly tls?: boolean | ConnectionOptions | undefined
  /** Resolves host names to IPv4 or IPv6 addresses only. The default, 0, is either. */
  readonly family?: 0 | 4 | 6 | undefined
}

/**
 * Where Redis is:
 *
 * - one server, by its parts or by a URL such as `redis://user:password@host:6379/0` (`rediss:` for TLS);
 * - a Redis Cluster, by some of its nodes;
 * - the primary that these Sentinels know by `name`.
 */
export type Connection =
  | string
  | URL
  | Redacted.Redacted<string>
  | (Address & Access & { readonly db?: number | undefined })
  | (Access & { readonly cluster: ReadonlyArray<Address>; readonly db?: undefined })
  | (Access & {
      readonly sentinels: ReadonlyArray<Address>
      readonly name: string
      /** That of the Sentinels, if they have one. `username` and `password` are for the primary. */
      readonly sentinelPassword?: string | Redacted.Redacted<string> | undefined
      readonly db?: number | undefined
    })

/** Where a group's queue is. */
export interface RedisOptions {
  /** There is no default. The password is never shown in an error or a log. */
  readonly connection: Connection
  /** The first part of every Redis key, to keep applications apart. The default is BullMQ's, `"bull"`. */
  readonly prefix?: string | undefined
  /**
   * How long Redis may fail to answer, or refuse to write, before that is a `BackendError`. The default is 15 seconds. A
   * connection that is silent for a third of this is replaced. Time for which your event loop is blocked does not count.
   */
  readonly unreachableAfter?: Duration.Input | undefined
}
