// The checksum example as a user runs it, beside the shell's tools. A round is one run from start to exit, in ms.
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { delimiter, dirname, join } from "node:path"
import { promisify } from "node:util"

const FILES = 'find "$DIR" -type f -print0'

const commands = {
  "effect-workpool": () => 'npm start --silent -- "$DIR"',
  "sha256sum and gzip": ({ filesPerCommand }) =>
    `${FILES} | xargs -0 -P2 -n${filesPerCommand} sh -c 'sha256sum "$@" && gzip -c "$@" > /dev/null' sh`
}

export default async (name, settings, { checkout, packages }) => {
  const PATH = [dirname(process.execPath), join(checkout, "node_modules/.bin"), process.env.PATH].join(delimiter)
  const options = { cwd: checkout, env: { ...process.env, PATH, DIR: join(packages, "effect") }, maxBuffer: Infinity }
  const shell = async (command) => (await promisify(execFile)("sh", ["-c", command], options)).stdout
  const sortedLines = (output) => output.split("\n").sort()
  const expected = sortedLines(await shell(`${FILES} | xargs -0 sha256sum`))
  const command = commands[name](settings)
  return {
    async round() {
      const began = performance.now()
      const output = await shell(command)
      const millis = performance.now() - began
      assert.deepEqual(sortedLines(output), expected)
      return millis
    }
  }
}
