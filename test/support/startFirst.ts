import { BaseSequencer, type TestSpecification } from "vitest/node"

/** A sequencer that starts the files that match these patterns first, in this order, and the rest as Vitest would. */
export const startFirst = (...patterns: Array<RegExp>) =>
  class extends BaseSequencer {
    override async sort(files: Array<TestSpecification>) {
      const rank = ({ moduleId }: TestSpecification) => [...patterns, /./].findIndex((each) => each.test(moduleId))
      return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b))
    }
  }
