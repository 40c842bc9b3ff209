import { fibers, threads } from "../support/backends.ts"
import { conformsLocally, withLongKillAfter } from "./local.ts"

conformsLocally(fibers)
conformsLocally(withLongKillAfter(threads))
