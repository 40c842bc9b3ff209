import { open } from "effect-workpool/promise"
import { WebWorkerPool } from "effect-workpool/web"
import { DrawTile, Fractal, TILE } from "./tasks.ts"

const canvas = document.querySelector("canvas")!
const progress = document.querySelector("progress")!
const slider = document.querySelector("input")!
const cancel = document.querySelector<HTMLButtonElement>("#cancel")!
const show = (id: string, text: string) => void (document.getElementById(id)!.textContent = text)

const pool = await open(
  WebWorkerPool.make(Fractal, { spawn: () => new Worker(new URL("./worker.js", import.meta.url), { type: "module" }) })
)

/** The corner of each tile, from the middle outwards. */
const columns = canvas.width / TILE
const fromMiddle = ({ x, y }: { x: number; y: number }) =>
  Math.hypot(2 * x + TILE - canvas.width, 2 * y + TILE - canvas.height)
const tiles = Array.from({ length: (columns * canvas.height) / TILE }, (_, at) => ({
  x: (at % columns) * TILE,
  y: Math.floor(at / columns) * TILE
})).sort((a, b) => fromMiddle(a) - fromMiddle(b))

const FIRST_VIEW = { re: -0.7545, im: 0.1085, step: 0.00002 }
let view = FIRST_VIEW
let drawing = new AbortController()

const draw = async () => {
  drawing.abort()
  const { signal } = (drawing = new AbortController())
  const { im, re, step } = view
  const context = canvas.getContext("2d")!
  const began = performance.now()
  context.clearRect(0, 0, canvas.width, canvas.height)
  Object.assign(progress, { max: tiles.length, value: 0 })
  cancel.disabled = false
  show("status", "Drawing")

  const drawTile = async ({ x, y }: { x: number; y: number }) => {
    const pixels = await pool.run(DrawTile, { re: re + x * step, im: im + y * step, step }, { signal })
    signal.throwIfAborted()
    context.putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer as ArrayBuffer), TILE), x, y)
    progress.value++
  }
  try {
    await Promise.all(tiles.map(drawTile))
    show("status", `Drew ${tiles.length} tiles in ${((performance.now() - began) / 1000).toFixed(1)} s`)
    cancel.disabled = true
  } catch (error) {
    if (!signal.aborted) show("status", String(error))
  }
}

const look = (next: typeof view) => {
  view = next
  void draw()
}

canvas.onclick = ({ offsetX, offsetY }) => {
  // The point that was clicked stays where it is.
  const towards = (0.75 * view.step * canvas.width) / canvas.clientWidth
  look({ re: view.re + offsetX * towards, im: view.im + offsetY * towards, step: view.step / 4 })
}
document.querySelector<HTMLButtonElement>("#restart")!.onclick = () => look(FIRST_VIEW)
cancel.onclick = () => {
  drawing.abort()
  cancel.disabled = true
  show("status", `Cancelled after ${progress.value} of ${tiles.length} tiles`)
}

slider.max = String(Math.max(8, navigator.hardwareConcurrency))
slider.value = String(navigator.hardwareConcurrency)
slider.oninput = () => pool.resize(slider.valueAsNumber)

// This runs on the page's own thread, and so shows that the workers leave it free.
let [frames, since] = [0, performance.now()]
const eachFrame = async (now: number) => {
  requestAnimationFrame(eachFrame)
  frames++
  if (now - since > 500) {
    show("frames", `${Math.round((1000 * frames) / (now - since))} frames a second`)
    ;[frames, since] = [0, now]
  }
  const { queued, running, size } = await pool.stats()
  show("size", String(size))
  show("jobs", `${running} running, ${queued} queued`)
}
requestAnimationFrame(eachFrame)
void draw()
