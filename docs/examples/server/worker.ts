import { pbkdf2Sync, randomBytes } from "node:crypto"
import * as Effect from "effect/Effect"
import { serve } from "effect-workpool/worker"
import { Passwords } from "./tasks.ts"

const hash = (password: string, rounds: number) => {
  const salt = randomBytes(16)
  const key = pbkdf2Sync(password, salt, rounds, 32, "sha256")
  return ["pbkdf2-sha256", rounds, salt.toString("hex"), key.toString("hex")].join(":")
}

const handlers = Effect.gen(function* () {
  const { rounds } = yield* Passwords.Data
  return { Hash: (password: string) => Effect.sync(() => hash(password, rounds)) }
})

serve(Passwords, Passwords.toLayer(handlers))
