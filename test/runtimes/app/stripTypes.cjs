// A loader for webpack.
module.exports = (source) => require("esbuild").transformSync(source, { loader: "ts" }).code
