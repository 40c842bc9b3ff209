import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Pool from "../api/pool.ts"
import type { Source } from "../model/source.ts"
import type { Core } from "./spec.ts"

export const toStream = <A, E>(source: Source<A, E>): Stream.Stream<A, E> =>
  Stream.unwrap(Effect.map(source, (pull) => Stream.fromPull(Effect.succeed(pull)))) as Stream.Stream<A, E>

export const eventStreams = ({ events }: Core): Pick<Pool.Control, "events" | "outcomes"> => ({
  events: toStream(events.all()),
  outcomes: toStream(events.outcomes())
})
