import { type Duration, type Effect, type Option, Schedule, type Stream } from "effect"
import {
  type BackendError,
  type InvalidOption,
  type Job,
  type JobCancelled,
  type JobTimeout,
  TaskPool
} from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { threads } from "effect-workpool/module"
import { open } from "effect-workpool/promise"
import { type Boom, errorOf, Files, FilesLive, Lines, Size, successOf, typeOf } from "./kit.ts"

declare const service: TaskPool.Service<(typeof Files.tasks)[number]>
const [connection, file] = ["redis://localhost", { path: "a" }]
const local = successOf(TaskPool.make(Files, { handlers: FilesLive, keepResults: { failed: "1 day" } }))
const redis = successOf(BullPool.make(Files, { connection, tenants: { concurrency: 2 } }))
void BullWorker.layer(Files, { connection, keepResults: { succeeded: 1, failed: "1 day" } })

// Whoever has a job's id may cancel it, and its first submitter may have given it a time limit.
typeOf(errorOf(local.run(Size, file, { id: "a" }))).is<
  Effect.Error<ReturnType<typeof withoutId>> | JobCancelled | JobTimeout
>()
const withoutId = () => local.run(Size, file)
void service.map(Size, [file], { id: ({ path }, index) => `${path}${index}` })
// @ts-expect-error A stream has no id.
void local.runStream(Lines, "a", { id: "a" })
// @ts-expect-error A module's calls have no ids, so it keeps no results.
void threads<{ f(): void }>("a", { keepResults: 1 })

typeOf(errorOf(local.status(Size, "a"))).is<never>()
typeOf(errorOf(service.status(Size, "a"))).is<BackendError>()
typeOf(successOf(redis.status(Size, "a"))).is<Option.Option<Job.Status<number, Boom | BullPool.Failure>>>()

typeOf(successOf(redis.counts).oldestQueuedFor).is<Duration.Duration>()
typeOf(redis.retryFailed({ task: Size, id: "a" })).is<Effect.Effect<number, InvalidOption | BackendError>>()
const failed = redis.list({ state: "failed", task: Size })
declare const listed: Stream.Success<typeof failed>
typeOf(listed.task).is<"Size">()
typeOf(listed.payload?.path).is<string | undefined>()
// @ts-expect-error That is BullMQ's word.
void redis.list({ state: "completed" })

void redis.schedule("s", Size, file, { cron: "0 3 * * *", timeZone: "UTC", key: "k", retry: { times: 1 } })
// @ts-expect-error One or the other.
void redis.schedule("s", Size, file, { cron: "0 3 * * *", every: 1 })
// @ts-expect-error A Schedule cannot be stored.
void redis.schedule("s", Size, file, { every: 1, retry: Schedule.forever })
// @ts-expect-error The wrong payload.
void redis.schedule("s", Size, "a", { every: 1 })

const plain = await open(BullPool.make(Files, { connection }))
typeOf(await plain.retryFailed()).is<number>()
for await (const job of plain.list({ state: "succeeded" })) {
  if (job.task === "Size" && job.outcome?.status === "fulfilled") typeOf(job.outcome.value).is<number>()
}
