import { defineConfig } from "vitest/config"
import "./support/groupBy.ts"

// The checks of the manual and of the package. They compile, pack and install, so `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ["test/{docs,package}/*.check.ts"],
    server: { deps: { external: [/\/dist\//] } },
    // The default leaves one core free, which on two cores means one file at a time.
    maxWorkers: "100%",
    testTimeout: 600_000,
    hookTimeout: 600_000
  }
})
