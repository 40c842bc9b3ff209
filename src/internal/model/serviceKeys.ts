/** The key of a group's `Pool` service. */
export const poolKey = (group: string): string => `effect-workpool/${group}/Pool`
