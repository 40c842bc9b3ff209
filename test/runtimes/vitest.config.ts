import { defineConfig } from "vitest/config"
import "../support/groupBy.ts"
import { startFirst } from "../support/startFirst.ts"

// The packed package under bundlers, in browsers, and on Bun and Deno. All files share one installed project.
export default defineConfig({
  test: {
    include: ["test/runtimes/*.check.ts"],
    globalSetup: "test/runtimes/setup.ts",
    env: { NEXT_TELEMETRY_DISABLED: "1", DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1" },
    // The bundlers keep one core busy while the browsers, which each run several pages at once, take turns beside them.
    maxWorkers: 2,
    sequence: { sequencer: startFirst(/bundlers\.check/, /browser\.check/, /otherEngines\.check/, /servers\.check/) },
    testTimeout: 300_000,
    hookTimeout: 300_000
  }
})
