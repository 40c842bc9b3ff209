import { serve } from "effect-workpool/worker"
import { SetUp, SetUpLive } from "./setUp.js"

serve(SetUp, SetUpLive)
