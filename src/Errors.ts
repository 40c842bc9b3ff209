/**
 * The errors that a pool adds to those of its jobs. Tell them apart by `_tag`, with `Effect.catchTag`.
 */
export * from "./internal/api/errors.ts"
