/**
 * The first preload of a child process.
 */
import { connectProcess } from "./process.ts"

connectProcess()
