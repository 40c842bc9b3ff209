import { defineConfig } from "vitest/config"
import "./support/groupBy.ts"

// The checks of the manual and of the package. They compile, pack and install, so `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ["test/**/*.check.ts"],
    server: { deps: { external: [/\/dist\//] } },
    // Packing rebuilds dist/, which the other files read.
    fileParallelism: false,
    testTimeout: 600_000,
    hookTimeout: 600_000
  }
})
