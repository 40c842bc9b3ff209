import { Piscina } from "piscina"

const size = Number(process.argv[2])
const filename = new URL("../workers/work.js", import.meta.url).href
const pool = new Piscina({ filename, name: "add", minThreads: size, maxThreads: size })
await Promise.all(Array.from({ length: size }, (_, a) => pool.run({ a, b: 1 })))
console.log(process.memoryUsage.rss())
await pool.destroy()
