// Preloaded into a program: on SIGUSR2 it prints how much memory is live.
let reports = 0
process.on("SIGUSR2", () => {
  globalThis.gc()
  const { arrayBuffers, heapUsed } = process.memoryUsage()
  console.log(`live ${++reports}: ${heapUsed + arrayBuffers} bytes`)
})
