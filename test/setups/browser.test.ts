import { existsSync } from "node:fs"
import { createServer } from "node:http"
import { delimiter, join } from "node:path"
import { text } from "node:stream/consumers"
import { fileURLToPath } from "node:url"
import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { build } from "esbuild"
import { startProgram, temporaryFolder } from "../workers/support.ts"

const chromium = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
  .find((path) => existsSync(path))

const flags = [
  "--headless",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : [])
]

const bundle = Effect.promise(() => {
  const entryPoints = [fileURLToPath(new URL("./page.js", import.meta.url))]
  return build({ entryPoints, bundle: true, platform: "browser", write: false, metafile: true })
})

/** Serves the script in a page, on loopback. `result` is what the page posts back. */
const servePage = Effect.fnUntraced(function* (script) {
  const server = createServer()
  const result = new Promise((resolve) =>
    server.on("request", async (request, response) => {
      if (request.url === "/result") resolve(JSON.parse(await text(request)))
      if (request.url === "/page.js") return response.setHeader("content-type", "text/javascript").end(script)
      const onError = `onerror = (message) => fetch("/result", { method: "POST", body: JSON.stringify(message) })`
      response.setHeader("content-type", "text/html").end(`<script>${onError}</script><script src="/page.js"></script>`)
    })
  )
  yield* Effect.acquireRelease(
    Effect.callback((resume) => void server.listen(0, "127.0.0.1", () => resume(Effect.void))),
    () => Effect.sync(() => server.close().closeAllConnections())
  )
  return { url: `http://127.0.0.1:${server.address().port}/`, result: Effect.promise(() => result) }
})

it.live("the root entry point bundles for a browser, with nothing left to import", () =>
  Effect.gen(function* () {
    const { metafile, warnings } = yield* bundle
    expect(warnings).toEqual([])
    expect(Object.values(metafile.outputs).flatMap(({ imports }) => imports)).toEqual([])
  })
)

if (chromium === undefined && process.env.CI !== "true") {
  console.warn("The test in Chromium was not run, as chromium is not on PATH.")
} else {
  it.live("a Pool program runs in headless Chromium", () =>
    Effect.gen(function* () {
      expect(chromium, "chromium must be on PATH in CI").toBeDefined()
      const page = yield* servePage((yield* bundle).outputFiles[0].text)
      const profile = yield* temporaryFolder()
      const args = [...flags, `--user-data-dir=${profile}`, page.url]
      const browser = yield* Effect.acquireRelease(
        startProgram(args, { command: chromium, detached: true, env: { TMPDIR: profile } }),
        ({ child, ended }) =>
          Effect.andThen(Effect.ignore(Effect.try(() => process.kill(-child.pid, "SIGKILL"))), ended)
      )
      expect(yield* Effect.race(page.result, browser.ended)).toEqual({
        squares: [1, 4, 9, 16, 25, 36],
        most: 3,
        timedOut: "JobTimeout",
        name: "in a page",
        many: 20_000,
        sized: true
      })
    })
  )
}
