import { defineConfig } from "vitest/config"
import "./test/support/groupBy.ts"

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Tests import the built package by name, and Node loads it as it would for a user.
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 60_000,
    hookTimeout: 60_000
  }
})
