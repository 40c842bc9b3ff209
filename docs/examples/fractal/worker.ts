import { handlers } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { Fractal, TILE } from "./tasks.ts"

const MAX_TURNS = 4000
/** Each pixel is the mean of these points in it. */
const SAMPLES = [
  [0.25, 0.25],
  [0.75, 0.25],
  [0.25, 0.75],
  [0.75, 0.75]
] as const

/** How many turns a point takes to leave the Mandelbrot set's circle, smoothed. Nothing if it stays. */
const escapeTime = (re: number, im: number): number | undefined => {
  for (let [turn, x, y] = [0, 0, 0]; turn < MAX_TURNS; turn++) {
    const square = x * x + y * y
    if (square > 256) return turn + 1 - Math.log2(Math.log2(square))
    const next = x * x - y * y + re
    y = 2 * x * y + im
    x = next
  }
  return undefined
}

const drawTile = ({ im, re, step }: { re: number; im: number; step: number }): Uint8Array<ArrayBuffer> => {
  const pixels = new Uint8Array(4 * TILE * TILE)
  for (let at = 0; at < TILE * TILE; at++) {
    pixels[4 * at + 3] = 255
    for (const [right, down] of SAMPLES) {
      const time = escapeTime(re + ((at % TILE) + right) * step, im + (Math.floor(at / TILE) + down) * step)
      if (time === undefined) continue
      for (let colour = 0; colour < 3; colour++) {
        pixels[4 * at + colour]! += (127 + 127 * Math.cos(3.4 * Math.log(time + 4) + 0.7 * colour)) / SAMPLES.length
      }
    }
  }
  return pixels
}

serve(Fractal, handlers(Fractal, { DrawTile: drawTile }))
