import { expect } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { PrometheusMetrics } from "effect/observability"
import { Progress } from "effect-workpool/node"
import { describeWithRedis, eventually, sharedRedis, test } from "../bullmq/cluster.ts"
import { Act, Double, Staged, StagedLive } from "../fixtures/staged.js"
import { makeStage } from "../support/stage.ts"
import { fakeTerminal } from "./terminal.ts"

describeWithRedis("a submitter to Redis", () => {
  const newCluster = sharedRedis()

  test("has metrics of its own jobs", function* () {
    const registry = Effect.provideService(Metric.MetricRegistry, new Map())
    const page = registry(PrometheusMetrics.format())
    const [cluster, stage] = [newCluster(), yield* makeStage]
    yield* cluster.consumer({ group: Staged, handlers: StagedLive })
    const pool = yield* registry(cluster.submitter({ name: "p", metrics: true }, Staged))
    yield* pool.map(Double, [1, 2, 3])
    const job = yield* pool.submit(Act, stage.job("a"), { retry: { times: 1 } })
    yield* eventually(page, (text) => text.includes('workpool_jobs_running{pool="p",task="Act"} 1'))
    yield* stage.cue("a", "fail")
    yield* stage.cue("a", "fail", 2)
    yield* job.await
    yield* pool.close()
    expect((yield* page).split("\n")).toEqual(
      expect.arrayContaining([
        'workpool_jobs_total{pool="p",task="Double",outcome="succeeded"} 3',
        'workpool_run_duration_seconds_count{pool="p",task="Double"} 3',
        'workpool_jobs_total{pool="p",task="Act",outcome="failed"} 1',
        'workpool_retries_total{pool="p",task="Act"} 1',
        'workpool_jobs_running{pool="p",task="Act"} 0',
        'workpool_size{pool="p"} 0'
      ])
    )
  })

  test("shows its progress", function* () {
    const terminal = fakeTerminal()
    const [cluster, stage] = [newCluster(), yield* makeStage]
    yield* cluster.consumer({ group: Staged, handlers: StagedLive })
    const pool = yield* cluster.submitter({}, Staged)
    yield* Effect.scoped(
      Effect.gen(function* () {
        yield* Progress.show(pool)
        yield* pool.map(Double, [1, 2, 3])
        const job = yield* pool.submit(Act, stage.job("a"))
        yield* eventually(Effect.sync(terminal.screen), ([line]) => line.includes("3/4 done, 1 running"))
        yield* stage.cue("a", "fail")
        yield* job.await
      })
    )
    expect(terminal.screen()).toEqual([expect.stringContaining("4/4 done, 1 failed"), ""])
  })
})
