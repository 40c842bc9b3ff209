const { Schema } = require("effect")
const { Task, TaskGroup } = require("effect-workpool")

exports.Root = Task.make("Root", { payload: Schema.Number, success: Schema.Number })
exports.Count = Task.make("Count", { payload: Schema.Number, success: Schema.Number, stream: true })
exports.Maths = TaskGroup.make("Maths", [exports.Root, exports.Count])
