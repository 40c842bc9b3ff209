import { spawnSync } from "node:child_process"
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Latch, Layer, Metric } from "effect"
import { HttpRouter, HttpServer } from "effect/http"
import { PrometheusMetrics } from "effect/observability"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { fibers, localBackends, supervisedBackends } from "../support/backends.ts"
import { makeJobController } from "../support/jobController.ts"
import { installed } from "./installed.ts"

const ownRegistry = (test) => () =>
  Effect.provideService(Effect.scoped(Effect.gen(test)), Metric.MetricRegistry, new Map())

const samples = (page) =>
  Object.fromEntries(Array.from(page.matchAll(/^([^#].*) (\S+)$/gm), ([, series, value]) => [series, Number(value)]))

const scrape = Effect.map(PrometheusMetrics.format(), samples)

describe("metrics", () => {
  it.effect(
    "record nothing unless they are asked for",
    ownRegistry(function* () {
      yield* (yield* Pool.make(1)).run(Effect.void)
      yield* (yield* Pool.make(1, { metrics: false })).run(Effect.void)
      expect(yield* Metric.snapshot).toEqual([])
    })
  )

  it.effect(
    "name a tenant only if asked to, and then as text",
    ownRegistry(function* () {
      const tenant = 'a"} 1\nevil{b="\\'
      yield* (yield* Pool.make(1, { name: "plain", metrics: true })).run(Effect.void, { tenant })
      expect(yield* PrometheusMetrics.format()).not.toContain("tenant")

      const pool = yield* Pool.make(1, { name: "p", metrics: { byTenant: true } })
      yield* pool.map([tenant, 1, "1", undefined], () => Effect.void, { tenant: (each) => each })
      const succeeded = Object.entries(yield* scrape).filter(([series]) => /pool="p".*succeeded/.test(series))
      expect(Object.fromEntries(succeeded)).toEqual({
        'workpool_jobs_total{pool="p",tenant="a\\"} 1\\nevil{b=\\"\\\\",outcome="succeeded"}': 1,
        'workpool_jobs_total{pool="p",tenant="1",outcome="succeeded"}': 2,
        'workpool_jobs_total{pool="p",outcome="succeeded"}': 1
      })
    })
  )

  it.effect(
    "count each outcome and retry, and time the queue and the run",
    ownRegistry(function* () {
      const pool = yield* Pool.make(1, { name: "p", metrics: true, queue: { capacity: 2, whenFull: "reject" } })
      yield* pool.submit(Effect.sleep("2 seconds"), { name: "secret-name", key: "secret-key" })
      const failing = yield* pool.submit(Effect.delay(Effect.fail("no"), "1 second"), {
        retry: { times: 2, backoff: "10 seconds" }
      })
      const cancelled = yield* pool.submit(Effect.void)
      yield* Effect.flip(pool.submit(Effect.void))
      expect(yield* scrape).toMatchObject({ 'workpool_jobs_queued{pool="p"}': 2, 'workpool_jobs_running{pool="p"}': 1 })

      yield* cancelled.cancel
      yield* TestClock.adjust("4 seconds")
      expect(yield* scrape).toMatchObject({
        'workpool_jobs_queued{pool="p"}': 0,
        'workpool_jobs_running{pool="p"}': 0,
        'workpool_jobs_retrying{pool="p"}': 1
      })

      yield* TestClock.adjust("1 minute")
      yield* failing.await
      expect(yield* scrape).toMatchObject({
        'workpool_jobs_total{pool="p",outcome="succeeded"}': 1,
        'workpool_jobs_total{pool="p",outcome="failed"}': 1,
        'workpool_jobs_total{pool="p",outcome="cancelled"}': 1,
        'workpool_jobs_total{pool="p",outcome="rejected"}': 1,
        'workpool_retries_total{pool="p"}': 2,
        'workpool_queue_duration_seconds_count{pool="p"}': 3,
        'workpool_queue_duration_seconds_sum{pool="p"}': 2,
        'workpool_run_duration_seconds_count{pool="p"}': 2,
        'workpool_run_duration_seconds_sum{pool="p"}': 5,
        'workpool_run_duration_seconds_bucket{pool="p",le="2.5"}': 1
      })
      expect(yield* PrometheusMetrics.format()).not.toContain("secret")
    })
  )

  it.effect(
    "follow a resize, agree with stats while a job lends its worker, and read 0 after close",
    ownRegistry(function* () {
      const pool = yield* Pool.make(3, { metrics: true })
      yield* pool.resize(1)
      const began = yield* Latch.make()
      yield* pool.submit(pool.run(Effect.andThen(began.open, Effect.never)))
      yield* began.await
      const gauges = Effect.map(scrape, (all) =>
        ["size", "jobs_queued", "jobs_running"].map((name) => all[`workpool_${name}{pool="default"}`])
      )
      expect(yield* pool.stats).toMatchObject({ size: 1, queued: 1, running: 1 })
      expect(yield* gauges).toEqual([1, 1, 1])
      yield* pool.close("interrupt")
      expect(yield* gauges).toEqual([0, 0, 0])
    })
  )

  it.effect.each([
    [["a", "b"], "a", "b"],
    [["a", "a"], "a", "a#2"],
    [[undefined, undefined], "default", "default#2"]
  ])("keep apart two pools named %j", ([names, first, second]) =>
    ownRegistry(function* () {
      const one = yield* Pool.make(1, { name: names[0], metrics: true })
      const two = yield* Pool.make(2, { name: names[1], metrics: true })
      yield* one.run(Effect.void)
      yield* two.map([1, 2, 3], Effect.succeed)
      yield* one.close()
      expect(yield* scrape).toMatchObject({
        [`workpool_size{pool="${first}"}`]: 0,
        [`workpool_size{pool="${second}"}`]: 2,
        [`workpool_jobs_total{pool="${first}",outcome="succeeded"}`]: 1,
        [`workpool_jobs_total{pool="${second}",outcome="succeeded"}`]: 3
      })
    })()
  )

  it.effect(
    "hand a closed pool's series to the next of its name, so that their number stays bounded",
    ownRegistry(function* () {
      const old = yield* Pool.make(1, { name: "p", metrics: true })
      yield* old.run(Effect.void)
      yield* old.close()
      const series = Object.keys(yield* scrape).sort()
      yield* (yield* Pool.make(5, { name: "p", metrics: true })).run(Effect.void)
      yield* Effect.flip(old.run(Effect.void))
      expect(Object.keys(yield* scrape).sort()).toEqual(series)
      expect(yield* scrape).toMatchObject({
        'workpool_size{pool="p"}': 5,
        'workpool_jobs_total{pool="p",outcome="succeeded"}': 2,
        'workpool_jobs_total{pool="p",outcome="rejected"}': 0
      })
    })
  )

  it.live(
    "make a page that promtool accepts, whatever a pool is called",
    ownRegistry(function* () {
      const name = 'say "hi"\nback\\slash'
      yield* (yield* Pool.make(2, { name, metrics: true })).run(Effect.void)
      yield* (yield* fibers.make({ name, metrics: true })).run(Double, 1)
      yield* (yield* Pool.make(3, { name, metrics: { namespace: "shop", subsystem: "mail" } })).run(Effect.void)
      const server = NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })
      const routes = HttpRouter.serve(PrometheusMetrics.layerHttp(), { disableLogger: true, disableListenLog: true })
      const page = yield* HttpServer.HttpServer.use(({ address }) =>
        Effect.promise(async () => (await fetch(`http://127.0.0.1:${address.port}/metrics`)).text())
      ).pipe(Effect.provide(Layer.provideMerge(routes, server)))

      expect(samples(page)).toMatchObject({
        [String.raw`workpool_size{pool="say \"hi\"\nback\\slash"}`]: 2,
        [String.raw`shop_mail_workpool_size{pool="say \"hi\"\nback\\slash"}`]: 3
      })
      if (!installed("promtool", "The check of the metrics page")) return
      const verdict = spawnSync("promtool", ["check", "metrics"], { input: page, encoding: "utf8" })
      expect(verdict).toMatchObject({ status: 0, stdout: "", stderr: "" })
    })
  )
})

describe.each(localBackends)("metrics, on $name", (backend) => {
  it.live(
    "are labelled by task",
    ownRegistry(function* () {
      const controller = yield* makeJobController
      const pool = yield* backend.make({ size: 1, name: "p", metrics: true })
      yield* pool.map(Double, Array(1000).keys(), { name: (n) => `job ${n}` })
      const held = yield* pool.submit(Controlled, controller.job("a"))
      yield* controller.started("a")
      yield* pool.submit(Double, 1)
      expect(yield* scrape).toMatchObject({
        'workpool_jobs_total{pool="p",task="Double",outcome="succeeded"}': 1000,
        'workpool_run_duration_seconds_count{pool="p",task="Double"}': 1000,
        'workpool_jobs_queued{pool="p",task="Double"}': 1,
        'workpool_jobs_running{pool="p",task="Double"}': 0,
        'workpool_jobs_queued{pool="p",task="Controlled"}': 0,
        'workpool_jobs_running{pool="p",task="Controlled"}': 1
      })
      yield* controller.finish("a", "fail")
      yield* held.await
      yield* pool.close()
      expect(yield* scrape).toMatchObject({
        'workpool_jobs_total{pool="p",task="Controlled",outcome="failed"}': 1,
        'workpool_worker_restarts_total{pool="p"}': 0
      })
    })
  )
})

describe.each(supervisedBackends)("metrics, on $name", (backend) => {
  it.live(
    "count a crash and a kill as one restart each",
    ownRegistry(function* () {
      const controller = yield* makeJobController
      const pool = yield* backend.make({ size: 1, metrics: true, killAfter: 10 })
      const crashed = yield* pool.submit(Controlled, controller.job("a"))
      yield* controller.finish("a", "exit")
      yield* crashed.await
      const killed = yield* pool.submit(Controlled, controller.job("b"))
      yield* controller.finish("b", "spin")
      yield* controller.spinning("b")
      yield* killed.cancel
      expect(yield* scrape).toMatchObject({ 'workpool_worker_restarts_total{pool="default"}': 2 })
    })
  )
})
