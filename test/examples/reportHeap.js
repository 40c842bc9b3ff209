// Preloaded into a program: on SIGUSR2 it prints how much memory is live.
let reports = 0
process.on("SIGUSR2", () => {
  // Dead buffers are freed in the background after a collection, and the next one waits for that.
  globalThis.gc()
  globalThis.gc()
  const { arrayBuffers, heapUsed } = process.memoryUsage()
  console.log(`live ${++reports}: ${heapUsed + arrayBuffers} bytes`)
})
