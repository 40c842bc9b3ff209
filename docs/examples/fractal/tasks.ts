import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

/** The side of a tile, in pixels. */
export const TILE = 60

/** Draws the tile whose corner is at `re` and `im`, where a pixel is `step` wide. Its pixels are moved, not copied. */
export const DrawTile = Task.make("DrawTile", {
  payload: Schema.Struct({ re: Schema.Number, im: Schema.Number, step: Schema.Number }),
  success: Transferable.Uint8Array
})
export const Fractal = TaskGroup.make("Fractal", [DrawTile])
