import { readFileSync } from "node:fs"

const { exports } = JSON.parse(readFileSync(new URL("../../../package.json", import.meta.url), "utf8"))

// An index only gathers modules that have entry points of their own.
const modules = Object.values(exports)
  .map(({ types }) => types)
  .filter((path) => path !== undefined && !path.endsWith("/index.d.ts"))

export default {
  name: "effect-workpool",
  entryPoints: modules.map((path) => path.replace(/^\.\/dist\/(.*)\.d\.ts$/, "../../../src/$1.ts")),
  tsconfig: "../../../tsconfig.json",
  out: "../../../docs/api",
  readme: "./front.md",
  plugin: ["./plugin.js"],
  theme: "workpool",
  groupOrder: ["Functions", "Variables", "Properties", "*"],
  kindSortOrder: ["Function", "Variable", "Class", "Interface", "TypeAlias", "Property", "Accessor", "Constructor"],
  useFirstParagraphOfCommentAsSummary: true,
  includeHierarchySummary: false,
  // An example is a whole program, whose lines should not wrap.
  customCss: "./wide.css",
  // `npm run check` does that, with the compiler that builds the package.
  skipErrorChecking: true,
  disableSources: true,
  excludeExternals: true,
  treatWarningsAsErrors: true,
  // These only shorten a signature. Any other type that one names must have a page.
  intentionallyNotExported: [
    "Access",
    "Address",
    "Arguments",
    "Ending",
    "Err",
    "Expected",
    "ErrorOf",
    "Given",
    "HandlerNeeds",
    "IfFull",
    "InputOf",
    "Items",
    "MakeError",
    "MaybePromise",
    "Needs",
    "Returned",
    "ServicesOf",
    "Storable",
    "WithId"
  ]
}
