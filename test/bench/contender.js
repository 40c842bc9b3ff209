// One contender in its own process. It runs a round for each message, and replies with the figure.
import works from "./works.js"

process.once("message", async ({ machine, name, settings, work }) => {
  const { close, round } = await works[work](name, settings, machine)
  // Loading leaves a major collection due. If it fell in the first round, V8 would take all that it saw
  // allocated for long-lived, and put such objects in the old generation for the rest of the run.
  globalThis.gc()
  process.on("message", async () => process.send(await round()))
  process.on("disconnect", async () => {
    await close?.()
    process.exit(0)
  })
  process.send("ready")
})
