import { typeOf } from "./kit.ts"

declare const text: string
declare const anything: any

typeOf(text).is<string>()
// @ts-expect-error wider
typeOf(text).is<string | number>()
// @ts-expect-error narrower
typeOf(text).is<"a">()
// @ts-expect-error any
typeOf(anything).is<string>()
// @ts-expect-error never
typeOf(text as never).is<string>()
