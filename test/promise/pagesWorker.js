import { serve } from "effect-workpool/worker"
import { Pages, PagesLive } from "./pages.js"

serve(Pages, PagesLive)
