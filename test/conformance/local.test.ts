import { localBackends } from "../support/backends.ts"
import { conformance } from "./everyBackend.ts"
import { localConformance } from "./localBackend.ts"

for (const backend of localBackends) {
  conformance(backend)
  localConformance(backend)
}
