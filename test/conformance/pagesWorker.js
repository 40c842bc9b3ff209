import { serve } from "effect-workpool/worker"
import { Pages, PagesLive } from "./tasks.js"

serve(Pages, PagesLive)
