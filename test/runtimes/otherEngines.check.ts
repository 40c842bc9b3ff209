import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { setTimeout as sleep } from "node:timers/promises"
import { serveFolder } from "./chromium.js"
import { whileOpen } from "./otherEngines.js"
import { buildSuite, report } from "./suites.ts"

const TIME_LIMIT_MILLIS = 600_000

const folder = await buildSuite("engines", "browser.js", "browser")
const script = `import("/browser.js")
  .then(({ runInOtherEngine }) => runInOtherEngine(Object.fromEntries(new URLSearchParams(location.search))))
  .catch((error) => [{ name: "the page", failure: String(error) }])
  .then((results) => fetch("/results", { method: "POST", body: JSON.stringify(results) }))`
writeFileSync(join(folder, "engine.html"), `<!doctype html><script type="module">${script}</script>`)

/** WebKitGTK gives even an isolated page no shared memory, unless it is told to. Safari does. */
const pages = [
  { engine: "Firefox", isolated: false, shares: false },
  { engine: "Firefox", isolated: true, shares: true },
  { engine: "WebKit", isolated: true, shares: false },
  { engine: "WebKit", isolated: true, shares: true, variables: { JSC_useSharedArrayBuffer: "1" } }
]

const resultsOn = async ({ engine, isolated, shares, variables }) => {
  const server = await serveFolder(folder, { isolated })
  const url = `${server.url}engine.html?${new URLSearchParams({ engine, shares })}`
  const late = sleep(TIME_LIMIT_MILLIS, [{ name: "the page", failure: "It posted no results." }], { ref: false })
  return whileOpen(engine, url, Promise.race([server.posted, late]), variables).finally(server.close)
}

const results = await Promise.all(pages.map(resultsOn))
pages.forEach(({ engine, shares }, at) =>
  report(`in ${engine}, ${shares ? "with" : "without"} shared memory`, results[at])
)
