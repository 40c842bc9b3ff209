import { serve } from "effect-workpool/worker"
import { FilesLive } from "./handlers.ts"
import { Files } from "./tasks.ts"

serve(Files, FilesLive)
