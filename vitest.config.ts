import { configDefaults, defineConfig } from "vitest/config"
import { BaseSequencer, type TestSpecification } from "vitest/node"
import "./test/support/groupBy.ts"

/** The files of `npm run test:long`. `npm test` runs all others, and must stay under three minutes on two cores. */
const long = [
  // Sweeps
  "test/bullmq/conformance.test.ts",
  "test/bullmq/limits.test.ts",
  "test/bullmq/soak.test.ts",
  "test/conformance/processes.test.ts",
  "test/model/faults.test.ts",
  "test/model/interruption.test.ts",
  "test/model/nestedCalls.test.ts",
  "test/model/realWorkers.test.ts",
  "test/pool/unbounded.test.ts",
  "test/promise/interruption.test.ts",
  "test/workers/anyValue.test.ts",
  "test/workers/builtInSchemas.test.ts",
  "test/workers/fairFeeding.test.ts",
  "test/workers/mixedSizes.test.ts",
  "test/workers/mixedSoak.test.ts",
  "test/workers/soak.test.ts",
  // Faults, which wait for real time limits or start many workers
  "test/bullmq/badConsumers.test.ts",
  "test/bullmq/badJobs.test.ts",
  "test/bullmq/clocks.test.ts",
  "test/bullmq/consumer.test.ts",
  "test/bullmq/failovers.test.ts",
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
  "test/workers/handlersDoings.test.ts",
  "test/workers/hardValues.test.ts",
  "test/workers/launching.test.ts",
  "test/workers/lifetime.test.ts",
  "test/workers/nodeFlags.test.ts",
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
  "test/promise/tasks.test.ts",
  "test/workers/badValues.test.ts",
  "test/workers/feedingWithOptions.test.ts",
  "test/workers/routedPermits.test.ts",
  // Set-ups, and the example programs other than the main one
  "test/bullmq/access.test.ts",
  "test/bullmq/example.test.ts",
  "test/bullmq/waiting.test.ts",
  "test/bullmq/versions.test.ts",
  "test/examples/programs.test.ts",
  "test/examples/server.test.ts",
  "test/setups/**/*.test.ts",
  "test/workers/otherSchemas.test.ts",
  "test/workers/transfer.test.ts"
]

/**
 * In a fresh clone Vitest starts the largest files first. The conformance files are the smallest and take the longest,
 * so they would run last, with the other cores idle.
 */
class ConformanceFirst extends BaseSequencer {
  override async sort(files: Array<TestSpecification>) {
    const rank = ({ moduleId }: TestSpecification) => (moduleId.includes("/conformance") ? 0 : 1)
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b))
  }
}

export default defineConfig({
  test: {
    projects: [
      {
        extends: true,
        test: { name: "quick", include: ["test/**/*.test.ts"], exclude: [...configDefaults.exclude, ...long] }
      },
      { extends: true, test: { name: "long", include: long } }
    ],
    // The default leaves one core free, which on two cores means one file at a time.
    maxWorkers: "100%",
    sequence: { sequencer: ConformanceFirst },
    // Tests import the built package by name, and Node loads it as it would for a user.
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 60_000,
    hookTimeout: 60_000
  }
})
