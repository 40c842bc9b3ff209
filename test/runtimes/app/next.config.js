export default {
  output: "standalone",
  experimental: { cpus: 1 },
  // With webpack, a standalone build leaves the worker's file out.
  ...(!process.env.TURBOPACK && { outputFileTracingIncludes: { "/*": ["./.next/server/chunks/*.js"] } })
}
