/**
 * The program's working directory, which may have changed or been removed since it started.
 */
import { realpathSync, statSync } from "node:fs"

const isDenied = (error: unknown) => (error as NodeJS.ErrnoException).code === "ERR_ACCESS_DENIED"

/** The working directory, or nothing if it has been removed. `process.cwd` may go on giving its old path. */
export const currentDirectory = (): string | undefined => {
  try {
    try {
      return realpathSync.native(".")
    } catch (error) {
      return isDenied(error) ? process.cwd() : undefined
    }
  } catch {
    return undefined
  }
}

/** What the paths in the program's own flags are relative to, unless it moved before it loaded this package. */
export const firstDirectory: string | undefined = currentDirectory()

/** Whether a process could start there. `--permission` may forbid the question and not the start. */
export const canEnter = (directory: string): boolean => {
  try {
    return statSync(`${directory}/.`).isDirectory()
  } catch (error) {
    return isDenied(error)
  }
}
