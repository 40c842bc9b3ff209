import { fork } from "node:child_process"
import { once } from "node:events"
import { pin } from "./cores.js"
import { median } from "./figures.js"

/** After a round, a contender's threads may still be collecting garbage. The next waits for that. */
const SETTLE_MILLIS = 30
const TRIAL_WARM_UPS = 1
const TRIAL_ROUNDS = 2
/** A trial is short, and may rank two peers wrongly. So this many go on to be measured in full. */
const FINALISTS = 2

const launch = async (row, contender, machine) => {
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
    settings: { ...contender.settings, ...row.settings },
    machine: { ...machine, ...paths }
  })
  const stop = () => {
    child.disconnect()
    return exited
  }
  return { pid: child.pid, round: () => ask("round"), stop }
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

/** Gives each contender a new process, and the figures of its rounds there. */
const measureLaunch = async (row, contenders, machine, { rounds, warmUps } = row) => {
  const running = []
  for (const contender of contenders) running.push(await launch(row, contender, machine))
  await takeTurns(running, warmUps)
  const figures = await takeTurns(running, rounds, row.isPinned)
  await Promise.all(running.map(({ stop }) => stop()))
  return figures
}

/** The contenders of a row: each entrant with one of its settings, and of the peers only the best. */
export const choose = async (row, machine) => {
  const all = row.entrants.flatMap(({ tries, ...entrant }) => tries.map((settings) => ({ ...entrant, settings })))
  const peers = all.filter(({ isPeer }) => isPeer)
  if (peers.length <= FINALISTS) return all
  const trials = await measureLaunch(row, peers, machine, { warmUps: TRIAL_WARM_UPS, rounds: TRIAL_ROUNDS })
  const score = (each) => (row.lowerIsBetter ? -1 : 1) * median(trials[peers.indexOf(each)])
  const finalists = peers.toSorted((a, b) => score(b) - score(a)).slice(0, FINALISTS)
  return all.filter((each) => !each.isPeer || finalists.includes(each))
}

/** Gives each contender its `launches`, which are lists of figures with one for each round. */
export const measure = async (row, contenders, machine) => {
  const launches = []
  while (launches.length < row.launches) launches.push(await measureLaunch(row, contenders, machine))
  return contenders.map(({ isPeer, name, settings }, at) => ({
    name,
    isPeer,
    settings,
    launches: launches.map((figures) => figures[at])
  }))
}
