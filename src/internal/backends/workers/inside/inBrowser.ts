/**
 * `#surroundings` is this file in a bundle for a browser, in place of `onServer.ts`.
 */
export { takeParentPort } from "./webParentPort.ts"

/** No pool offers a Web Worker its jobs in a file. */
export const FileClaims: undefined = undefined
