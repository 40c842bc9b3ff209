import { INSECURE_HOST, launchChromium, serveFolder, withPage } from "./chromium.js"
import { buildSuite, project, report } from "./suites.ts"

const folder = await buildSuite("chromium", "browser.js", "browser")
const browser = await launchChromium(project)

const resultsOn = async (kind) => {
  const server = await serveFolder(folder, { isolated: kind === "isolated" })
  const url = kind === "insecure" ? server.url.replace("127.0.0.1", INSECURE_HOST) : server.url
  const run = (page) => page.evaluate(`import("/browser.js").then(({ run }) => run("${kind}"))`)
  return withPage(browser, url, run).finally(server.close)
}

const kinds = ["plain", "isolated", "insecure"]
const results = await Promise.all(kinds.map(resultsOn)).finally(() => browser.close())
kinds.forEach((kind, at) => report(`in Chromium, on a page that is ${kind}`, results[at]))
