import * as Effect from "effect/Effect"
import type * as Job from "../api/job.ts"
import { effectOf, type RunCallback } from "../options/callback.ts"
import { runAs, type Running } from "./currentJob.ts"
import { withStatus } from "./outcomes.ts"

const takeOutcomes = ["onSuccess", "onError", "onDefect"]

/** Calls a hook or a predicate, so that `callingFiber` knows the calls that it makes to a pool. */
export const runCallback: RunCallback = (option, f, given) =>
  Effect.withFiber((fiber) => {
    const running: Running = { fiber }
    const call = () => (takeOutcomes.includes(option) ? f(withStatus(given[0] as Job.Outcome)) : f(...given))
    return Effect.ensuring(
      Effect.suspend(() => effectOf(runAs(running, call, undefined))),
      Effect.sync(() => (running.fiber = undefined))
    )
  })
