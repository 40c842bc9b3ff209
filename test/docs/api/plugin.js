// Changes TypeDoc's pages where its defaults read badly for this package.
import { Converter, DefaultTheme, makeRecursiveVisitor, ReflectionKind } from "typedoc"

/** An interface's page would open with all its members' signatures, which fill screens before the first word. */
class Theme extends DefaultTheme {
  getRenderContext(page) {
    return Object.assign(super.getRenderContext(page), { reflectionPreview: () => undefined })
  }
}

/** The compiler would spell out each helper of `Types`, in thirty lines. */
const showReturnTypeAsWritten = (context, signature, declaration) => {
  if (signature.kind !== ReflectionKind.CallSignature || declaration?.type === undefined) return
  signature.type = context.converter.convertType(context.withScope(signature), declaration.type)
}

/** It would come last, below the parameters and the return type. */
const moveExampleUp = (comment) => {
  for (const { content } of comment.getTags("@example"))
    comment.summary.push({ kind: "text", text: "\n\n" }, ...content)
  comment.removeTags("@example")
}

/** Every export, by the name that a user writes: `ThreadPool.make`, or just `serve` and `JobTimeout`. */
const exportsByName = (project) =>
  new Map(
    project.children.flatMap((module) => {
      const prefix = ["Errors", "worker", "module", "module/worker", "web/webWorkers"].includes(module.name)
        ? ""
        : `${module.name.split("/").at(-1)}.`
      const own = module.children.filter((child) => !child.kindOf(ReflectionKind.Reference))
      return own.map((child) => [`\`${prefix}${child.name}\``, child])
    })
  )

/** A comment names another module's export in backticks, as `{@link}` reaches only what its file imports. */
const linkNames = (parts, targets) =>
  parts.map((part) =>
    part.kind === "code" && targets.has(part.text)
      ? { kind: "inline-tag", tag: "@linkcode", text: part.text.slice(1, -1), target: targets.get(part.text) }
      : part
  )

/** A base that is not exported has no page, and its members are shown on those that extend it. */
const hidePrivateBases = (reflection) => {
  if (reflection.inheritedFrom?.reflection === undefined) reflection.inheritedFrom = undefined
  if (reflection.overwrites?.reflection === undefined) reflection.overwrites = undefined
  if (reflection.kindOf(ReflectionKind.Class)) reflection.typeHierarchy = undefined
}

/** Alone, `Input` does not say what an option takes. */
const nameDurations = makeRecursiveVisitor({
  reference(type) {
    if (type.name === "Input" && /\bDuration\./.test(type.symbolId?.packagePath)) type.name = "Duration.Input"
  }
})

const tidy = (project) => {
  const targets = exportsByName(project)
  project.readme = linkNames(project.readme, targets)
  for (const reflection of Object.values(project.reflections)) {
    hidePrivateBases(reflection)
    reflection.type?.visit(nameDurations)
    if (reflection.comment === undefined) continue
    moveExampleUp(reflection.comment)
    reflection.comment.summary = linkNames(reflection.comment.summary, targets)
  }
}

export const load = (app) => {
  app.renderer.defineTheme("workpool", Theme)
  app.converter.on(Converter.EVENT_CREATE_SIGNATURE, showReturnTypeAsWritten)
  app.converter.on(Converter.EVENT_END, ({ project }) => tidy(project))
}
