import { type WebWorkerOptions, webWorkers } from "effect-workpool/web"

declare const spawn: () => Worker

export const pool = webWorkers<{ double(n: number): number }>({ spawn })
export const members = { ...pool }
export const group = await pool.group(1)
export const stats = await pool.stats()
export const options = (options: WebWorkerOptions) => [options, { ...options }, options.log, options.retry] as const
