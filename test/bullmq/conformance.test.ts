import { Effect } from "effect"
import { conformance } from "../conformance/everyBackend.ts"
import { fibers, threads } from "../support/backends.ts"
import { describeWithRedis, sharedRedis } from "./cluster.ts"

describeWithRedis("through Redis", () => {
  const newCluster = sharedRedis()

  for (const local of [fibers, threads]) {
    conformance({
      name: `a consumer's ${local.name}`,
      make: ({ size, ...options }, tasks) =>
        Effect.gen(function* () {
          const cluster = newCluster()
          yield* cluster.consumer({ group: tasks.group, local: local.make({ size, minSize: size }, tasks) })
          return yield* cluster.submitter(options, tasks.group)
        })
    })
  }
})
