import { conformance } from "./everyBackend.ts"
import { localConformance } from "./localBackend.ts"

/** These jobs all stop when asked, so on a busy machine none is to be killed before it has said so. */
export const withLongKillAfter = ({ make, name }) => ({
  name,
  make: (options, tasks) => make({ killAfter: "30 seconds", ...options }, tasks)
})

export const conformsLocally = (backend) => {
  conformance(backend)
  localConformance(backend)
}
