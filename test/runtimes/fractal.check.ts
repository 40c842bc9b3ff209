import { spawn } from "node:child_process"
import { once } from "node:events"
import { join } from "node:path"
import { expect, inject, it, onTestFinished } from "vitest"
import { launchChromium, withPage } from "./chromium.js"

const project = inject("project")
const TILES = 144
const wait = { timeout: 120_000 }

/** How many tiles have been drawn, by their corners, and how many colours the canvas has. */
const readCanvas = () => {
  const { data, width } = document.querySelector("canvas").getContext("2d").getImageData(0, 0, 960, 540)
  const pixels = new Uint32Array(data.buffer)
  const isCorner = (at) => at % 60 === 0 && Math.floor(at / width) % 60 === 0
  return { tiles: pixels.filter((pixel, at) => pixel !== 0 && isCorner(at)).length, colours: new Set(pixels).size }
}

// SCREENSHOT in the environment names a file for a picture of the page.
it("the example page draws, cancels and resizes", async () => {
  const start = join(project, "node_modules/effect-workpool/docs/examples/fractal/start.js")
  const server = spawn(process.execPath, [start], {
    env: { ...process.env, PORT: "0" },
    stdio: ["ignore", "pipe", "inherit"]
  })
  onTestFinished(() => void server.kill())
  const [url] = String(await once(server.stdout, "data")).match(/http\S+/)
  const browser = await launchChromium(project)
  onTestFinished(() => browser.close())

  await withPage(browser, url, async (page) => {
    const text = (id) => expect.poll(() => page.textContent(id), wait)
    await text("#status").toMatch(/^Drew 144 tiles/)
    const whole = await page.evaluate(readCanvas)
    expect([whole.tiles, whole.colours > 1000]).toEqual([TILES, true])

    // It is the page that cancels, as soon as the bar has moved, so that no delay of this test lets the drawing end.
    const drawn = await page.evaluate(() => {
      const bar = document.querySelector("progress")
      document.querySelector("#restart").click()
      return new Promise((resolve) => {
        const observer = new MutationObserver(() => {
          if (bar.value < 5) return
          observer.disconnect()
          document.querySelector("#cancel").click()
          resolve(bar.value)
        })
        observer.observe(bar, { attributes: true })
      })
    })
    await text("#jobs").toBe("0 running, 0 queued")
    await text("#status").toBe(`Cancelled after ${drawn} of 144 tiles`)
    expect([(await page.evaluate(readCanvas)).tiles, drawn < TILES]).toEqual([drawn, true])

    await page.fill("input", "1")
    await expect.poll(() => page.workers().length, wait).toBe(1)
    await page.fill("input", "3")
    await text("#size").toBe("3")
    await page.click("canvas", { position: { x: 480, y: 270 } })
    await expect.poll(() => page.workers().length, wait).toBe(3)
    if (process.env.SCREENSHOT) {
      await page.waitForFunction("document.querySelector('progress').value > 90")
      await page.screenshot({ path: process.env.SCREENSHOT })
    }
    await text("#status").toMatch(/^Drew 144 tiles/)
    expect(await page.evaluate(readCanvas)).toMatchObject({ tiles: TILES, colours: expect.not.closeTo(whole.colours) })
  })
})
