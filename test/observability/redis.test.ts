import { expect } from "@effect/vitest"
import { Effect, Metric } from "effect"
import { PrometheusMetrics } from "effect/observability"
import { Progress } from "effect-workpool/node"
import { describeWithRedis, pollUntil, sharedRedis, test } from "../bullmq/cluster.ts"
import { Controlled, Double, TestTasks, TestTasksLive } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { fakeTerminal } from "./terminal.ts"

describeWithRedis("a submitter to Redis", () => {
  const newCluster = sharedRedis()

  test("has metrics of its own jobs", function* () {
    const registry = Effect.provideService(Metric.MetricRegistry, new Map())
    const page = registry(PrometheusMetrics.format())
    const [cluster, controller] = [newCluster(), yield* makeJobController]
    yield* cluster.consumer({ group: TestTasks, handlers: TestTasksLive })
    const pool = yield* registry(cluster.submitter({ name: "p", metrics: true }, TestTasks))
    yield* pool.map(Double, [1, 2, 3])
    const job = yield* pool.submit(Controlled, controller.job("a"), { retry: { times: 1 } })
    yield* pollUntil(page, (text) => text.includes('workpool_jobs_running{pool="p",task="Controlled"} 1'))
    yield* controller.finish("a", "fail")
    yield* controller.finish("a", "fail", 2)
    yield* job.await
    yield* pool.close()
    expect((yield* page).split("\n")).toEqual(
      expect.arrayContaining([
        'workpool_jobs_total{pool="p",task="Double",outcome="succeeded"} 3',
        'workpool_run_duration_seconds_count{pool="p",task="Double"} 3',
        'workpool_jobs_total{pool="p",task="Controlled",outcome="failed"} 1',
        'workpool_retries_total{pool="p",task="Controlled"} 1',
        'workpool_jobs_running{pool="p",task="Controlled"} 0',
        'workpool_size{pool="p"} 0'
      ])
    )
  })

  test("shows its progress", function* () {
    const terminal = fakeTerminal()
    const [cluster, controller] = [newCluster(), yield* makeJobController]
    yield* cluster.consumer({ group: TestTasks, handlers: TestTasksLive })
    const pool = yield* cluster.submitter({}, TestTasks)
    yield* Effect.scoped(
      Effect.gen(function* () {
        yield* Progress.show(pool)
        yield* pool.map(Double, [1, 2, 3])
        const job = yield* pool.submit(Controlled, controller.job("a"))
        yield* pollUntil(Effect.sync(terminal.screen), ([line]) => line.includes("3/4 done, 1 running"))
        yield* controller.finish("a", "fail")
        yield* job.await
      })
    )
    expect(terminal.screen()).toEqual([expect.stringContaining("4/4 done, 1 failed"), ""])
  })
})
