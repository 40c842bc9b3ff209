import { fork } from "node:child_process"
import { once } from "node:events"
import { pin } from "./cores.js"

/** After a round, a contender's threads may still be collecting garbage. The next waits for that. */
const SETTLE_MILLIS = 30
const TRIAL_ROUNDS = 3

export const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1]

const launch = async (row, contender, settings, machine) => {
  const { program, ...paths } = contender.from ?? machine.here
  const child = fork(program, { execArgv: ["--expose-gc"], serialization: "advanced" })
  const exited = once(child, "exit")
  const ask = async (message) => {
    child.send(message)
    const died = exited.then(() => Promise.reject(new Error(`${contender.name} failed in "${row.title}"`)))
    const [reply] = await Promise.race([once(child, "message"), died])
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MILLIS))
    return reply
  }
  await ask({
    work: row.work,
    name: contender.runs ?? contender.name,
    settings: { ...settings, ...row.settings },
    machine: { ...machine, ...paths }
  })
  const stop = () => {
    child.disconnect()
    return exited
  }
  return { pid: child.pid, settings, round: () => ask("round"), stop }
}

/** The processes take turns, a round each, and each round starts with a different one. Gives the figures of each. */
const takeTurns = async (running, rounds, pinned) => {
  const figures = running.map(() => [])
  for (let round = 0; round < rounds; round++) {
    if (pinned) for (const { pid } of running) pin(pid, round)
    for (let turn = 0; turn < running.length; turn++) {
      const at = (round + turn) % running.length
      figures[at].push(await running[at].round())
    }
  }
  return figures
}

/** Lets a contender's settings take turns, and keeps the process with the best. */
const launchBest = async (row, contender, tries, machine) => {
  const running = []
  for (const settings of tries) running.push(await launch(row, contender, settings, machine))
  // With one setting there is nothing to choose, but it must be as warm as the others of its row.
  if (!row.hasTrials) return running[0]
  const trials = await takeTurns(running, TRIAL_ROUNDS)
  const scores = trials.map((figures) => (row.lowerIsBetter ? -1 : 1) * median(figures))
  const [best] = running.splice(scores.indexOf(Math.max(...scores)), 1)
  await Promise.all(running.map(({ stop }) => stop()))
  return best
}

/** Two contenders with the same identity would do the same thing, whatever their rows call them. */
const identity = ({ from, name, runs = name, tries }) => JSON.stringify([runs, tries, from?.checkout])

/** Measures rows that have the same work. A contender that is in several of them runs once. */
export const measure = async (rows, machine, earlier) => {
  const [first] = rows
  const chosen = earlier.find(({ id }) => id === first.settingsOf)?.results
  const contenders = new Map(rows.flatMap((row) => row.contenders).map((each) => [identity(each), each]))
  const hasTrials = !chosen && [...contenders.values()].some(({ tries }) => tries.length > 1)
  const running = []
  for (const contender of contenders.values()) {
    const settings = chosen?.find(({ name }) => name === contender.name).settings
    running.push(await launchBest({ ...first, hasTrials }, contender, settings ? [settings] : contender.tries, machine))
  }
  // The warm-up comes last: trying the others' settings takes long enough for a pool to retire an idle worker.
  await takeTurns(running, first.warmUps)
  const figures = await takeTurns(running, first.rounds, first.oneThread)
  await Promise.all(running.map(({ stop }) => stop()))

  const resultOf = (contender) => {
    const at = [...contenders.keys()].indexOf(identity(contender))
    const { name, peer } = contender
    return { name, peer, settings: running[at].settings, figure: median(figures[at]), figures: figures[at] }
  }
  return rows.map((row) => ({ ...row, results: row.contenders.map(resultOf) }))
}
