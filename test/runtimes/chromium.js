// Serves a folder on loopback, and opens it in headless Chromium.
import { existsSync, readFileSync } from "node:fs"
import { createServer } from "node:http"
import { createRequire } from "node:module"
import { delimiter, extname, join } from "node:path"
import { json } from "node:stream/consumers"
import { once } from "node:events"

/** A name for loopback that a browser does not take for a secure context. */
export const INSECURE_HOST = "insecure.test"

const types = { ".js": "text/javascript", ".html": "text/html" }
const isolation = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" }

/** A folder with no index.html gets an empty page. `posted` gives the first JSON that a page posts to /results. */
export const serveFolder = async (folder, { isolated = false } = {}) => {
  let post
  const posted = new Promise((resolve) => (post = resolve))
  const server = createServer((request, response) => {
    if (request.url === "/results") return post(json(request).finally(() => response.end()))
    const { pathname } = new URL(request.url, "http://localhost")
    const path = join(folder, pathname === "/" ? "index.html" : pathname)
    const body = existsSync(path) ? readFileSync(path) : pathname === "/" ? "<!doctype html>" : undefined
    const headers = { "content-type": types[extname(path)] ?? "text/plain", ...(isolated && isolation) }
    response.writeHead(body === undefined ? 404 : 200, headers).end(body)
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return {
    posted,
    url: `http://127.0.0.1:${server.address().port}/`,
    close: () => server.close().closeAllConnections()
  }
}

export const launchChromium = (project) => {
  const executablePath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
    .find((path) => existsSync(path))
  if (executablePath === undefined) throw new Error("chromium is not on PATH.")
  const hosts = `MAP ${INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`
  const { chromium } = createRequire(join(project, "package.json"))("playwright-core")
  return chromium.launch({
    executablePath,
    args: ["--disable-gpu", "--disable-quic", `--host-resolver-rules=${hosts}`]
  })
}

/** Gives what `use` makes of a page at this address. It throws if the page had an uncaught error. */
export const withPage = async (browser, url, use) => {
  const page = await browser.newPage()
  const errors = []
  page.on("pageerror", (error) => errors.push(error))
  try {
    await page.goto(url)
    const result = await use(page)
    if (errors.length > 0) throw new AggregateError(errors, `The page threw: ${errors.map(({ stack }) => stack)}`)
    return result
  } finally {
    await page.close()
  }
}
