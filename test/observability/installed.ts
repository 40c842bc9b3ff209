import { spawnSync } from "node:child_process"

/** Whether a tool that a check needs is here. If not, one line says so, and in CI that is a failure. */
export const installed = (tool, check) => {
  if (spawnSync(tool, ["--version"]).error === undefined) return true
  const line = `${check} was not run: ${tool} is not installed.`
  if (process.env.CI === "true") throw new Error(line)
  console.warn(line)
  return false
}
