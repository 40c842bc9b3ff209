import { threads } from "effect-workpool/module"

const size = Number(process.argv[2])
const pool = threads(new URL("../workers/work.js", import.meta.url), { size, minSize: size, routing: (key) => key })
await Promise.all(Array.from({ length: size }, (_, key) => pool.with({ key }).call.add({ a: key, b: 1 })))
console.log(process.memoryUsage.rss())
await pool.close()
