/**
 * The first preload of a child process.
 */
import { connectProcess } from "../inside/process.ts"

connectProcess()
