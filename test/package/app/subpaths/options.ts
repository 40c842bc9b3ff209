import type { BatchOptions, JobOptions, StreamOptions } from "effect-workpool/Options"

export const options = (job: JobOptions<string, never>, batch: BatchOptions, stream: StreamOptions) =>
  [{ ...job }, { ...batch }, { ...stream }] as const
