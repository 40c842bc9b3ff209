const { ProcessPool, ThreadPool } = require("effect-workpool/node")
const { exports: entryPoints } = require("effect-workpool/package.json")
const { open } = require("effect-workpool/promise")
const { Count, Maths, Root } = require("./tasks.js")

for (const path of Object.keys(entryPoints)) if (!path.includes("bullmq")) require(`effect-workpool${path.slice(1)}`)

const main = async () => {
  for (const Pool of [ThreadPool, ProcessPool]) {
    const pool = await open(Pool.make(Maths, { entry: require.resolve("./worker.js"), size: 1 }))
    const results = await pool.map(Root, [4, 9])
    for await (const n of pool.runStream(Count, 2)) results.push(n)
    console.log(results.join())
    await pool.close()
  }
}
main()
