import { toThrown, withoutSecrets } from "../../../util/thrownData.ts"
import type { Runner } from "../child/runner.ts"

/** Has the pool log a failure that no call can take. */
export const logFailure = ({ channel }: Runner, line: string, thrown: unknown): void => {
  const message = toThrown([line, thrown], { redact: withoutSecrets })
  const about = { ref: undefined, id: undefined, spanId: undefined, cause: [], spans: [] }
  channel.send({ _tag: "Log", level: "Error", isOwn: true, message, annotations: toThrown({}), ...about })
}
