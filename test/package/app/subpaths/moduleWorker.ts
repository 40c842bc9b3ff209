import { currentJob } from "effect-workpool/module/worker"

export const double = (n: number) => 2 * n
export const job = () => [currentJob(), { ...currentJob() }] as const

export function* count(to: number) {
  for (let n = 1; n <= to; n++) yield n
}
