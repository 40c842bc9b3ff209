// Applies a long stream of payments in constant memory: npm run example:pipeline -- COUNT
// Accounts go on side by side, each account's payments one at a time, and the results come out in the input's order.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Console, Effect, Stream } from "effect"
import { Pool } from "effect-workpool"
import { Progress } from "effect-workpool/node"

interface Payment {
  readonly id: number
  readonly account: number
  readonly amount: number
}

const count = Number(process.argv[2] ?? 1_000_000)

const payments = Stream.map(Stream.range(1, count), (id): Payment => {
  const mixed = Math.imul(id, 2654435761) >>> 8
  return { id, account: mixed % 50, amount: (mixed % 199) - 99 }
})

const balances = new Map<number, number>()

/** Reads, waits as it would for a database, and writes: two at once on one account would lose a payment. */
const apply = Effect.fnUntraced(function* (payment: Payment) {
  const before = balances.get(payment.account) ?? 0
  yield* Effect.yieldNow
  const balance = before + payment.amount < 0 ? before : before + payment.amount
  balances.set(payment.account, balance)
  return { ...payment, balance }
})

const program = Effect.gen(function* () {
  const pool = yield* Pool.make(16)
  yield* Progress.show(pool, { total: count })
  yield* pool.mapStream(payments, apply, { key: ({ account }) => account }).pipe(
    Stream.filter(({ id }) => id % 25_000 === 0),
    Stream.runForEach(({ account, balance, id }) => Console.log(`payment ${id}: account ${account} has ${balance}`))
  )
})

NodeRuntime.runMain(Effect.scoped(program))
