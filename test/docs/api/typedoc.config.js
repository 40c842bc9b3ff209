import { readFileSync } from "node:fs"

const { exports } = JSON.parse(readFileSync(new URL("../../../package.json", import.meta.url), "utf8"))

// An index only gathers modules that have entry points of their own, but for the two that are added here.
const modules = Object.values(exports)
  .map(({ types }) => types)
  .filter((path) => path !== undefined && !path.endsWith("/index.d.ts"))
  .concat("./dist/module/index.d.ts", "./dist/web/webWorkers.d.ts")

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
    "Called",
    "Ending",
    "Err",
    "Expected",
    "ErrorOf",
    "Fulfilled",
    "Given",
    "HandlerNeeds",
    "IfFull",
    "InputOf",
    "IsCalled",
    "IsStreamed",
    "Items",
    "Local",
    "Make",
    "MakeError",
    "MaybePromise",
    "Name",
    "Needs",
    "Opened",
    "OrSetUp",
    "Rejected",
    "ResultOf",
    "Returned",
    "ServicesOf",
    "Storable",
    "Streamed",
    "WithId"
  ]
}
