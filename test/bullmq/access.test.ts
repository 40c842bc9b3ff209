import { execFileSync } from "node:child_process"
import dns from "node:dns"
import { once } from "node:events"
import { readFileSync } from "node:fs"
import { connect } from "node:net"
import { join } from "node:path"
import { createSecureContext, createServer } from "node:tls"
import { expect, vi } from "@effect/vitest"
import { Effect } from "effect"
import { TaskGroup } from "effect-workpool"
import { captureLogs } from "../support/logs.ts"
import { endOf } from "../support/rig.ts"
import { temporaryFolder } from "../workers/support.ts"
import { adminOf, clusterOn, describeAtOnce, describeWithRedis, listed, ownRedis, pollUntil, test } from "./cluster.ts"
import { freePort } from "./redisServer.js"
import { Step, Text, Work, working } from "./work.js"

/** Uses every kind of command that a submitter or a consumer sends, and expects no warning. */
const useEverything = (connection) =>
  Effect.gen(function* () {
    const [cluster, logs] = [clusterOn(connection, { prefix: "bull" }), captureLogs()]
    const start = (options) => Effect.provide(cluster.consumer(working(undefined, options)), logs.layer)
    yield* start({ group: TaskGroup.make("Work", [Text]) })
    const pool = yield* cluster.submitter({ rateLimit: { limit: 100, per: 100 }, onStart: () => Effect.void }, Work)
    const waiting = yield* pool.submit(Step, { n: 1, failures: 1 }, { key: "k", retry: { times: 1, backoff: 10 } })
    yield* Effect.all([pool.pause, waiting.setPriority(1), pool.resume, pool.run(Text, 1), pool.job(Step, waiting.id)])
    const consumer = yield* start({ keepResults: "1 second", lockDuration: "2 seconds", stalledInterval: 100 })
    expect(yield* waiting.join).toBe(1)
    const tenants = yield* cluster.submitter({ tenants: { concurrency: 1 } }, Work)
    yield* tenants.settle(Text, [1, -1], { tenant: "a", key: "k", delay: 1, cost: 0.5 })
    yield* Effect.all([tenants.schedule("s", Text, 1, { every: 50 }), pool.retryFailed(), listed(pool, "failed")])
    yield* pollUntil(listed(pool, "succeeded"), (jobs) => jobs.filter(({ id }) => id.startsWith("repeat")).length > 1)
    yield* Effect.all([pool.unschedule("s"), pool.counts, pool.status(Step, "a"), pool.clear])
    const running = yield* pool.submit(Step, { n: 2, millis: 3_600_000 })
    yield* pollUntil(consumer.pool.stats, (stats) => stats.running === 1)
    yield* pollUntil(pool.job(Step, waiting.id), ({ _tag }) => _tag === "None")
    yield* running.cancel
    expect([endOf(yield* running.await), logs.lines]).toEqual(["JobCancelled", []])
  }).pipe(Effect.scoped)

const runsAJob = (connection) =>
  Effect.gen(function* () {
    const cluster = clusterOn(connection)
    yield* cluster.consumer(working())
    expect(yield* (yield* cluster.submitter({}, Work)).run(Step, { n: 1 })).toBe(1)
  }).pipe(Effect.scoped)

const failureOf = (connection) => Effect.flip(clusterOn(connection, { unreachableAfter: "1.5 seconds" }).submitter())

/** A cluster of one node, which names itself by its IP address. */
const oneNodeCluster = Effect.fnUntraced(function* (settings = async () => []) {
  const own = ["--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1", "--cluster-port"]
  const server = yield* ownRedis(async () => [...own, await freePort(), ...(await settings())])
  const admin = yield* adminOf(server.connection)
  yield* admin("CLUSTER", "ADDSLOTSRANGE", 0, 16_383)
  yield* pollUntil(admin("CLUSTER", "INFO"), (text) => text.includes("cluster_state:ok"))
  return server
})

describeAtOnce("a user of Redis", () => {
  const manual = readFileSync(new URL("../../docs/running-redis.md", import.meta.url), "utf8")
  const documented = /^ACL SETUSER workpool on >password (.*)$/m.exec(manual)[1]
  const user = { username: "workpool", password: "password" }
  const grant = (admin, rule) => admin("ACL", "SETUSER", "workpool", "on", ">password", ...rule.split(" "))

  for (const [who, rule, isCluster] of [
    ["the rule in the manual", documented, false],
    ["the rule in the manual, on a cluster,", documented, true],
    ["all but the dangerous commands", "~* &* +@all -@dangerous", false]
  ]) {
    test(`with ${who} is refused nothing but INFO`, function* () {
      const { connection } = yield* isCluster ? oneNodeCluster() : ownRedis()
      const admin = yield* adminOf(connection)
      yield* grant(admin, rule)
      yield* useEverything(isCluster ? { cluster: [connection], ...user } : { ...connection, ...user, db: 3 })
      const refused = (yield* admin("ACL", "LOG")).map((entry) => entry[entry.indexOf("object") + 1])
      expect(refused).toEqual(["info"])
    })
  }

  for (const lack of ["resetkeys", "resetchannels", "-@scripting", "-time"]) {
    test(`whose rule ends in ${lack} is told so at the start`, function* () {
      const { connection } = yield* ownRedis()
      yield* grant(yield* adminOf(connection), `${documented} ${lack}`)
      const error = yield* Effect.flip(
        clusterOn({ ...connection, ...user }, { prefix: "bull", unreachableAfter: "1 hour" }).consumer()
      )
      expect(error).toMatchObject({ reason: "refused", message: expect.stringContaining("the rights of its user") })
    })
  }
})

/** Makes an authority, and a certificate of its for "localhost". Gives the files by their names. */
const certify = Effect.map(temporaryFolder(), (cwd) => {
  const request = (name, subject, ...more) => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`]
    const args = ["req", "-x509", "-days", "1", ...key, "-subj", `/CN=${subject}`, "-out", `${name}.crt`, ...more]
    execFileSync("openssl", args, { cwd, stdio: "pipe" })
  }
  request("ca", "Test authority")
  const leaf = ["-addext", "subjectAltName=DNS:localhost", "-addext", "basicConstraints=CA:FALSE"]
  request("server", "localhost", "-CA", "ca.crt", "-CAkey", "ca.key", ...leaf)
  const [ca, cert, key] = ["ca.crt", "server.crt", "server.key"].map((name) => join(cwd, name))
  return {
    settings: (port) => ["--tls-port", port, "--tls-ca-cert-file", ca, "--tls-cert-file", cert, "--tls-key-file", key],
    tls: { ca: readFileSync(ca), cert: readFileSync(cert), key: readFileSync(key) }
  }
})

describeAtOnce("over TLS", () => {
  const host = "localhost"

  test("jobs run with a client certificate, and a server that cannot be trusted is named as the cause", function* () {
    const { settings, tls } = yield* certify
    let port
    yield* ownRedis(async () => settings((port = await freePort())))
    yield* runsAJob({ host, port, tls, family: 4 })
    const mistakes = [
      [`rediss://${host}:${port}?family=4`, /certificate/],
      [{ host: "127.0.0.1", port, tls }, /does not match certificate's altnames/],
      [{ host, port, family: 4, tls: { ...tls, servername: "other.invalid" } }, /does not match certificate's altnames/]
    ]
    const errors = yield* Effect.forEach(mistakes, ([connection]) => failureOf(connection), { concurrency: 3 })
    expect(errors.map(({ message }) => message)).toEqual(mistakes.map(([, cause]) => expect.stringMatching(cause)))
  })

  test("every handshake carries the host name, by which a shared server picks its certificate", function* () {
    const [{ tls }, { connection }] = [yield* certify, yield* ownRedis()]
    const SNICallback = (name, give) => give(null, name === host ? createSecureContext(tls) : undefined)
    const server = createServer({ SNICallback }, (near) => {
      const far = connect(connection)
      for (const [from, to] of [
        [near, far],
        [far, near]
      ])
        from
          .on("error", () => {})
          .on("close", () => to.destroy())
          .pipe(to)
    })
    yield* Effect.addFinalizer(() => Effect.sync(() => server.close()))
    yield* Effect.promise(() => once(server.listen(0, connection.host), "listening"))
    yield* runsAJob({ host, port: server.address().port, family: 4, tls: { ca: tls.ca } })
  })

  test("a cluster's node, named by its address, is trusted by the name that was given", function* () {
    const { settings, tls } = yield* certify
    let port
    yield* oneNodeCluster(async () => [...settings((port = await freePort())), "--tls-cluster", "yes"])
    yield* runsAJob({ cluster: [{ host, port }], tls, family: 4 })
  })

  test("Sentinels and their primary are reached with the same options", function* () {
    const { settings, tls } = yield* certify
    const ports = {}
    const secured = (name) => async () => [...settings((ports[name] = await freePort())), "--tls-replication", "yes"]
    yield* ownRedis(secured("primary"))
    yield* ownRedis(secured("sentinel"), [`sentinel monitor main 127.0.0.1 ${ports.primary} 1`])
    yield* runsAJob({ sentinels: [{ host, port: ports.sentinel }], name: "main", tls, family: 4 })
  })
})

describeWithRedis("connection.family", () => {
  test("says which addresses of a name are asked for, and by default any will do", function* () {
    const { host, port } = (yield* ownRedis()).connection
    const asked = new Set()
    const lookup = vi.spyOn(dns, "lookup").mockImplementation((_name, { all, family }, give) => {
      asked.add(family)
      setImmediate(give, null, all ? [{ address: host, family: 4 }] : host, 4)
    })
    yield* Effect.addFinalizer(() => Effect.sync(() => lookup.mockRestore()))
    for (const [family, connection] of [
      [0, { host: "localhost", port }],
      [6, { host: "localhost", port, family: 6 }],
      [4, `redis://localhost:${port}?family=4`]
    ]) {
      asked.clear()
      yield* runsAJob(connection)
      expect([...asked]).toEqual([family])
    }
  })
})
