export default {
  output: "standalone",
  experimental: { cpus: 1 },
  // One check of the types is enough.
  typescript: { ignoreBuildErrors: !process.env.TURBOPACK },
  // With webpack, a standalone build leaves the worker's file out.
  ...(!process.env.TURBOPACK && { outputFileTracingIncludes: { "/*": ["./.next/server/chunks/*.js"] } })
}
