/**
 * What BullMQ's API cannot do, as scripts over its keys. Each is atomic, and harmless to repeat.
 */
import { basics } from "./basics.ts"
import { holdingScripts } from "./holding.ts"
import { limits, limitScripts } from "./limits.ts"
import { lines } from "./lines.ts"
import { operatingScripts } from "./operating.ts"
import { queue } from "./queue.ts"
import { submittingScripts } from "./submitting.ts"
import { takingScripts } from "./taking.ts"
import { upkeepScripts } from "./upkeep.ts"

export type Script = keyof (typeof limitScripts &
  typeof submittingScripts &
  typeof takingScripts &
  typeof holdingScripts &
  typeof upkeepScripts &
  typeof operatingScripts)

export const scripts = (): Array<[name: string, lua: string]> => {
  const prelude = basics + limits + queue + lines
  return [limitScripts, submittingScripts, takingScripts, holdingScripts, upkeepScripts, operatingScripts]
    .flatMap((group) => Object.entries<string>(group))
    .map(([name, body]) => [name, prelude + body])
}
