import { Effect, Stream } from "effect"
import { serve } from "effect-workpool/worker"
import { all, line } from "./lines.js"
import { Lines } from "./linesTasks.js"

/** Each element is a chunk of its own, as those of a parser or a cursor are. */
const Each = (count) => Stream.unfold(0, (at) => Effect.succeed(at < count ? [line(at), at + 1] : undefined))

serve(Lines, Lines.toLayer({ All: (count) => Effect.succeed(all(count)), Each }))
