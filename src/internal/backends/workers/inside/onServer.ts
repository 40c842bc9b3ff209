/**
 * `#surroundings` is this file under Node, Bun and Deno. It is all that a worker loads of Node's modules.
 */
export { takeParentPort } from "./parentPort.ts"
export { FileClaims } from "../transports/file/fileClaims.ts"
