import { Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { handlers } from "effect-workpool/promise"
import { Refused } from "./plain.js"

const schemas = { payload: Schema.Number, success: Schema.String, error: Refused }

export const Title = Task.make("Title", schemas)
export const Lookups = TaskGroup.make("Lookups", [Title])
export const Render = Task.make("Render", { ...schemas, progress: Schema.String })
export const Pages = TaskGroup.make("Pages", [Render], { uses: [Lookups] })

export const PagesLive = handlers(Pages, {
  async Render(id, { report, run }) {
    report("looking")
    await Promise.resolve()
    const title = await run(Title, id)
    report("found")
    return `<h1>${title}`
  }
})
