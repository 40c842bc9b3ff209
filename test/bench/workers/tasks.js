import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import { tasks as one } from "./oneTask.js"

const Order = Schema.Struct({
  id: Schema.String,
  placedAt: Schema.Number,
  status: Schema.Literals(["open", "packed", "shipped"]),
  paid: Schema.Boolean,
  note: Schema.optionalKey(Schema.String),
  customer: Schema.Struct({
    name: Schema.String,
    email: Schema.String,
    address: Schema.Struct({ street: Schema.String, city: Schema.String, postcode: Schema.String })
  }),
  lines: Schema.Array(Schema.Struct({ sku: Schema.String, quantity: Schema.Int, price: Schema.Number })),
  tags: Schema.Array(Schema.String)
})

const Summary = Schema.Struct({
  id: Schema.String,
  customer: Schema.String,
  items: Schema.Int,
  total: Schema.Number,
  paid: Schema.Boolean
})

const event = (tag, fields) =>
  Schema.TaggedStruct(tag, {
    at: Schema.Date,
    user: Schema.NonEmptyString,
    session: Schema.optionalKey(Schema.String),
    ...fields
  })

const Events = Schema.Array(
  Schema.Union([
    event("Viewed", { page: Schema.String, millis: Schema.Int.check(Schema.isGreaterThanOrEqualTo(0)) }),
    event("Searched", {
      words: Schema.String.check(Schema.isMaxLength(200)),
      filters: Schema.Record(Schema.String, Schema.String)
    }),
    event("Bought", { sku: Schema.String, price: Schema.Finite, coupon: Schema.optionalKey(Schema.String) })
  ])
)

const Tree = Schema.Struct({
  name: Schema.String,
  weight: Schema.Number,
  children: Schema.Array(Schema.suspend(() => Tree))
})

const thereAndBack = (name, schema) => Task.make(name, { payload: schema, success: schema })

export const tasks = {
  ...one,
  addAsync: Task.make("addAsync", { payload: one.add.payload, success: Schema.Number }),
  render: Task.make("render", { payload: Schema.String, success: Schema.String }),
  countWords: Task.make("countWords", { payload: Schema.String, success: Schema.Number }),
  summarize: Task.make("summarize", { payload: Schema.Array(Order), success: Schema.Array(Summary) }),
  reverse: thereAndBack("reverse", Events),
  mirror: thereAndBack("mirror", Tree),
  bump: thereAndBack("bump", Schema.Unknown),
  halve: thereAndBack("halve", Schema.instanceOf(Float32Array)),
  crunch: Task.make("crunch", {
    payload: Schema.Struct({ seed: Schema.Number, steps: Schema.Number }),
    success: Schema.Number
  }),
  copy: Task.make("copy", { payload: Schema.Uint8Array, success: Schema.Uint8Array }),
  move: Task.make("move", { payload: Transferable.Uint8Array, success: Transferable.Uint8Array })
}
export const Bench = TaskGroup.make("Bench", Object.values(tasks))
