// Bundles the page and its worker, and serves them on this machine. PORT=0 takes any free port.
import { readFileSync } from "node:fs"
import { createServer } from "node:http"
import { basename, join } from "node:path"
import { buildSync } from "esbuild"

const here = (name) => join(import.meta.dirname, name)
const entryPoints = [here("main.ts"), here("worker.ts")]
const { outputFiles } = buildSync({ entryPoints, outdir: here("."), bundle: true, format: "esm", write: false })

const files = new Map(outputFiles.map(({ contents, path }) => [`/${basename(path)}`, ["text/javascript", contents]]))
files.set("/", ["text/html", readFileSync(here("index.html"))])

const server = createServer((request, response) => {
  const [type, body] = files.get(request.url.split("?")[0]) ?? ["text/plain"]
  response.writeHead(body ? 200 : 404, {
    "Content-Type": type,
    // These two make the page cross-origin isolated. It also works without them.
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp"
  })
  response.end(body)
})
server.listen(Number(process.env.PORT ?? 3000), "127.0.0.1", () => {
  console.log(`Open http://127.0.0.1:${server.address().port}/`)
})
