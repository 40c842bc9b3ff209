// The manners of a command: its arguments, and what it does when its output has nowhere to go.
import { fstatSync } from "node:fs"
import { fileURLToPath } from "node:url"
import { parseArgs } from "node:util"

const USAGE = `Usage: npm start -- [PATH]...

Prints the SHA-256 of each file, as sha256sum does, using every core. A directory stands for the regular
files under it, sorted. Without a PATH, it reads the installed effect package.

Progress, errors and the total size, plain and gzipped, go to standard error. The exit code is 1 if
something could not be read, and 2 for a bad option.

  -h, --help  Print this help
  --          Take the rest as paths, even if they start with a dash`

const parse = () => {
  try {
    return parseArgs({ allowPositionals: true, options: { help: { type: "boolean", short: "h" } } })
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`)
    return process.exit(2)
  }
}

/** The paths on the command line. After `--help` or a bad option, it ends the program. */
export const readArguments = () => {
  const { positionals, values } = parse()
  if (values.help) {
    console.log(USAGE)
    process.exit(0)
  }
  // npm runs a script in the package's folder, and the paths are relative to the user's.
  process.chdir(process.env.INIT_CWD ?? ".")
  return positionals.length > 0
    ? positionals
    : [fileURLToPath(new URL(".", import.meta.resolve("effect/package.json")))]
}

/** Once a reader such as `head` has gone, SIGPIPE ends most commands at once and in silence. Node ignores that signal. */
export const exitWhenOutputFails = () =>
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code === "EPIPE") process.exit()
    console.error(`Cannot write the output: ${error.message}`)
    process.exit(1)
  })

/** The next command of a pipeline may print to the same terminal, and would garble a progress bar. */
export const sharesTerminal = () => process.stderr.isTTY && fstatSync(process.stdout.fd).isFIFO()
