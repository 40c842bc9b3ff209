import { processes } from "../support/backends.ts"
import { conformsLocally, withLongKillAfter } from "./local.ts"

conformsLocally(withLongKillAfter(processes))
