/**
 * Options for the job at each position, as functions for a batch. The jobs are spread over so many `keys` or `tenants`,
 * and have `costs` from 1 to that.
 */
export const labelsFor = ({ costs, keys, tenants }) => {
  if (keys) return { one: (at) => ({ key: at % keys }), many: { key: (_, at) => at % keys } }
  if (tenants) return { one: (at) => ({ tenant: at % tenants }), many: { tenant: (_, at) => at % tenants } }
  if (costs) return { one: (at) => ({ cost: 1 + (at % costs) }), many: { cost: (_, at) => 1 + (at % costs) } }
  return undefined
}
