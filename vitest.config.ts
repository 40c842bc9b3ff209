import { configDefaults, defineConfig } from "vitest/config"
import "./test/support/groupBy.ts"
import { startFirst } from "./test/support/startFirst.ts"

// Every Node process that starts would parse these certificates, and the tests reach nothing but loopback.
delete process.env.NODE_EXTRA_CA_CERTS

/** The long files whose assertions, or the code that they reach, differ by version of Node. CI runs them on 20 and 24. */
const versions = [
  // Each version has its own typed arrays and built-in classes.
  "test/codec/binary.test.ts",
  // `AsyncLocalStorage` works by hooks before Node 24.
  "test/promise/tasks.test.ts",
  // Node 20 strips no types.
  "test/setups/entryFiles.test.ts",
  // Node 20 cannot clone a `File`.
  "test/workers/builtInSchemas.test.ts",
  // Only from Node 24 on is a rejected promise traced to its job.
  "test/workers/handlersDoings.test.ts",
  // On Node 20 a thread needs a preload of its own for tsx.
  "test/workers/launching.test.ts",
  // Each version has its own flags.
  "test/workers/nodeFlags.test.ts"
]

/** The other files of `npm run test:long`. `npm test` runs the rest, and must stay under three minutes on two cores. */
const long = [
  // Sweeps
  "test/bullmq/conformance.test.ts",
  "test/bullmq/limits.test.ts",
  "test/bullmq/soak.test.ts",
  "test/conformance/processes.test.ts",
  "test/guarantees/aThrowFailsItsOwnCall.test.ts",
  "test/model/faults.test.ts",
  "test/model/interruption.test.ts",
  "test/model/nestedCalls.test.ts",
  "test/model/progress.test.ts",
  "test/model/realWorkers.test.ts",
  "test/model/scheduling.test.ts",
  "test/pool/unbounded.test.ts",
  "test/promise/interruption.test.ts",
  "test/workers/anyValue.test.ts",
  "test/workers/combinators.test.ts",
  "test/workers/largeValues.test.ts",
  "test/workers/fairFeeding.test.ts",
  "test/workers/mixedSizes.test.ts",
  "test/workers/mixedSoak.test.ts",
  "test/workers/soak.test.ts",
  // Faults, which wait for real time limits or start many workers
  "test/bullmq/badConsumers.test.ts",
  "test/bullmq/badJobs.test.ts",
  "test/bullmq/changedSchemas.test.ts",
  "test/bullmq/clocks.test.ts",
  "test/bullmq/consumer.test.ts",
  "test/bullmq/failovers.test.ts",
  "test/bullmq/groupLimits.test.ts",
  "test/bullmq/handingBack.test.ts",
  "test/bullmq/lostConsumers.test.ts",
  "test/bullmq/lostRedis.test.ts",
  "test/bullmq/lostReplies.test.ts",
  "test/bullmq/ownership.test.ts",
  "test/bullmq/refusals.test.ts",
  "test/bullmq/strandedJobs.test.ts",
  "test/workers/busyThreads.test.ts",
  "test/workers/blockedParent.test.ts",
  "test/workers/crashes.test.ts",
  "test/workers/extremeOptions.test.ts",
  "test/workers/fakeTimers.test.ts",
  "test/workers/feedingProcesses.test.ts",
  "test/workers/hardValues.test.ts",
  "test/workers/lifetime.test.ts",
  "test/workers/processChannel.test.ts",
  "test/workers/progressAndCalls.test.ts",
  "test/workers/signals.test.ts",
  "test/workers/silentWorkers.test.ts",
  "test/workers/startFailures.test.ts",
  // Details, each on several kinds of worker
  "test/observability/logs.test.ts",
  "test/observability/secrets.test.ts",
  "test/observability/tracing.test.ts",
  "test/pool/context.test.ts",
  "test/pool/memory.test.ts",
  "test/workers/badValues.test.ts",
  "test/workers/feedingWithOptions.test.ts",
  "test/workers/routedPermits.test.ts",
  // Set-ups, and the example programs other than the main one
  "test/bullmq/access.test.ts",
  "test/bullmq/example.test.ts",
  "test/bullmq/otherBullMQ.test.ts",
  "test/bullmq/schedules.test.ts",
  "test/bullmq/waiting.test.ts",
  "test/bullmq/versions.test.ts",
  "test/examples/documents.test.ts",
  "test/examples/minify.test.ts",
  "test/examples/programs.test.ts",
  "test/examples/server.test.ts",
  "test/setups/**/*.test.ts",
  "test/workers/otherSchemas.test.ts",
  "test/workers/transfer.test.ts"
]

/**
 * In a fresh clone Vitest starts the largest files first. These files are small and slow, so they would run last, with
 * the other cores idle.
 */
const smallAndSlow = /\/conformance|\/model\/(scheduling|faults)|\/examples\/|\/setups\/|soak\.test/

export default defineConfig({
  test: {
    globalSetup: "test/support/bundleWorkers.ts",
    projects: [
      {
        extends: true,
        test: {
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: [...configDefaults.exclude, ...long, ...versions]
        }
      },
      { extends: true, test: { name: "long", include: long, exclude: versions } },
      { extends: true, test: { name: "versions", include: versions } }
    ],
    // The default leaves one core free, which on two cores means one file at a time.
    maxWorkers: "100%",
    sequence: { sequencer: startFirst(smallAndSlow) },
    // Tests import the built package by name, and Node loads it as it would for a user.
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 60_000,
    hookTimeout: 60_000
  }
})
