import { fork } from "node:child_process"
import { once } from "node:events"
import { pin } from "./cores.js"

const ROUNDS = 9
/** These come last: trying the others' settings takes long enough for a pool to retire an idle worker. */
const WARM_UP_ROUNDS = 3
/** After a round, a contender's threads may still be collecting garbage. The next waits for that. */
const SETTLE_MILLIS = 30

export const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1]

const launch = async (row, contender, settings, machine) => {
  const child = fork(new URL("./contender.js", import.meta.url), {
    execArgv: ["--expose-gc"],
    serialization: "advanced"
  })
  const exited = once(child, "exit")
  const ask = async (message) => {
    child.send(message)
    const died = exited.then(() => Promise.reject(new Error(`${contender.name} failed in "${row.title}"`)))
    const [reply] = await Promise.race([once(child, "message"), died])
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MILLIS))
    return reply
  }
  await ask({ work: row.work, name: contender.runs ?? contender.name, settings, machine })
  const stop = () => {
    child.disconnect()
    return exited
  }
  return { pid: child.pid, settings, round: () => ask("round"), stop }
}

/** Warms each of a contender's settings up, times two rounds, and keeps the process with the best. */
const launchBest = async (row, contender, tries, machine) => {
  const trials = []
  for (const settings of tries) {
    const process = await launch(row, contender, settings, machine)
    if (row.rounds !== 1) await process.round()
    const score = async () => (row.lowerIsBetter ? -1 : 1) * (await process.round())
    const figure = tries.length === 1 ? 0 : Math.max(await score(), await score())
    trials.push({ process, figure })
  }
  const [best, ...others] = trials.toSorted((a, b) => b.figure - a.figure)
  await Promise.all(others.map(({ process }) => process.stop()))
  return best.process
}

/** Runs one row: its contenders take turns, a round each, and each round starts with a different one. */
export const measure = async (row, machine, earlier) => {
  const chosen = earlier.find(({ id }) => id === row.settingsOf)?.results
  const running = []
  for (const contender of row.contenders) {
    const settings = chosen?.find(({ name }) => name === contender.name).settings
    running.push({
      contender,
      figures: [],
      ...(await launchBest(row, contender, settings ? [settings] : contender.tries, machine))
    })
  }
  for (let round = 0; round < WARM_UP_ROUNDS && row.work !== "growth"; round++) {
    for (const next of running) await next.round()
  }
  for (let round = 0; round < (row.rounds ?? ROUNDS); round++) {
    if (row.oneThread) for (const { pid } of running) pin(pid, round)
    for (let turn = 0; turn < running.length; turn++) {
      const next = running[(round + turn) % running.length]
      next.figures.push(await next.round())
    }
  }
  await Promise.all(running.map(({ stop }) => stop()))
  const results = running.map(({ contender: { name, peer }, figures, settings }) => ({
    name,
    peer,
    settings,
    figure: median(figures),
    figures
  }))
  return { ...row, results }
}
