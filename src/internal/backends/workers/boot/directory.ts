/**
 * The last preload of a child process that started in another directory than it is to work in.
 */
import { nodeProcess as process } from "../../../util/runtime.ts"
import { launch } from "../inside/process.ts"

// The child's own threads run its preloads too, and have no launch.
if (launch !== undefined) process.chdir(launch.directory)
