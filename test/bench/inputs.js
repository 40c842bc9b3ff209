// The payloads of the real work. They are the same in every run, for as long as the lock file is.
import { existsSync, readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"

const TEXT_BYTES = 32_000

export const range = (length, f = (at) => at) => Array.from({ length }, (_, at) => f(at))

/** A string of its own, as if it had been read from a file or a socket, and not a view of a longer one. */
const detached = (text) => Buffer.from(text).toString()

/** Gives whole numbers below a limit, always in the same order. */
const seeded = () => {
  let state = 1
  return (limit) => (state = (state * 48_271) % 0x7fffffff) % limit
}

/** The README of each installed package, if it has 1 to 60 kB. */
export const pages = ({ packages }) =>
  readdirSync(packages)
    .sort()
    .flatMap((name) => ["README.md", "readme.md"].map((file) => join(packages, name, file)).find(existsSync) ?? [])
    .map((path) => readFileSync(path))
    .filter(({ length }) => length >= 1000 && length <= 60_000)
    .map(String)

/** The `package.json` of each installed package, parsed. */
export const manifests = ({ packages }) =>
  readdirSync(packages)
    .sort()
    .map((name) => join(packages, name, "package.json"))
    .filter((path) => existsSync(path))
    .map((path) => JSON.parse(readFileSync(path, "utf8")))

/** The paragraphs of prose in those pages. */
export const paragraphs = (machine) =>
  pages(machine)
    .flatMap((page) => page.replace(/^```[^]*?^```/gm, "").split(/\n\s*\n/))
    .filter((block) => /^[A-Za-z]/.test(block) && block.length >= 80)
    .map(detached)

const cut = (text, count) => {
  const bytes = Buffer.from(text)
  return range(count, (at) => bytes.toString("utf8", at * TEXT_BYTES, (at + 1) * TEXT_BYTES).replaceAll("\ufffd", ""))
    .filter((piece) => Buffer.byteLength(piece) > TEXT_BYTES - 8)
    .map(detached)
}

/** Those pages end to end, in pieces of 32 kB. Whatever is not ASCII is left to the next function. */
export const texts = (machine) => {
  const pieces = cut(
    pages(machine)
      .join("\n")
      .replace(/\P{ASCII}/gu, ""),
    16
  )
  return range(128, (at) => pieces[at % pieces.length])
}

const WORDS = [
  "очередь задача поток работник результат ожидание время и не на",
  "ουρά εργασία νήμα αποτέλεσμα χρόνος και το",
  "طابور مهمة عامل نتيجة وقت في من",
  "कतार कार्य परिणाम समय और में",
  "待ち行列 仕事を 結果は 队列 任务 线程 대기열 작업 결과 🧵 🚀"
].flatMap((words) => words.split(" "))

/** 32 kB as UTF-8, in characters of two, three and four bytes. */
export const nonLatinTexts = () => {
  const below = seeded()
  const pieces = cut(range(64_000, () => WORDS[below(WORDS.length)]).join(" "), 16)
  return range(128, (at) => pieces[at % pieces.length])
}

/** `count` lists of `length` orders, each parsed from JSON as a request's body would be. */
export const orders = (count, length) => {
  const below = seeded()
  const oneOf = (...choices) => choices[below(choices.length)]
  const order = () => {
    const name = `${oneOf("Ada", "Grace", "José", "Linus", "Mei")} ${oneOf("Okafor", "Müller", "Smith", "Tanaka")}`
    return {
      id: `order-${below(1e8)}`,
      placedAt: 1.7e12 + below(1e9),
      status: oneOf("open", "packed", "shipped"),
      paid: below(4) > 0,
      ...(below(5) === 0 && { note: "Please leave it with a neighbour if nobody is in." }),
      customer: {
        name,
        email: `customer${below(1e5)}@example.com`,
        address: {
          street: `${1 + below(200)} ${oneOf("Mill Lane", "High Street", "Station Road")}`,
          city: oneOf("Lagos", "Lisbon", "Osaka", "Toronto"),
          postcode: `${10_000 + below(90_000)}`
        }
      },
      lines: range(1 + below(5), () => ({
        sku: `SKU-${below(1e6)}`,
        quantity: 1 + below(9),
        price: below(20_000) / 100
      })),
      tags: range(below(3), () => oneOf("gift", "express", "fragile", "repeat"))
    }
  }
  return range(count, () => JSON.parse(JSON.stringify(range(length, order))))
}

/** Lists of 60 events of three kinds, with dates, optional keys, a record and text that is not Latin. */
export const events = () => {
  const below = seeded()
  const words = (count) => detached(range(count, () => WORDS[below(WORDS.length)]).join(" "))
  const kinds = [
    () => ({ _tag: "Viewed", page: detached(`/products/${below(1e4)}`), millis: below(9000) }),
    () => ({
      _tag: "Searched",
      words: words(1 + below(4)),
      filters: Object.fromEntries(range(below(4), (at) => [["brand", "colour", "size"][at], words(1)]))
    }),
    () => ({
      _tag: "Bought",
      sku: detached(`SKU-${below(1e6)}`),
      price: below(20_000) / 100,
      ...(below(4) === 0 && { coupon: "WINTER" })
    })
  ]
  const event = () => ({
    ...kinds[below(3)](),
    at: new Date(1.7e12 + below(1e9)),
    user: detached(`user-${below(1e5)}`),
    ...(below(2) === 0 && { session: detached(below(2e9).toString(36)) })
  })
  return range(64, () => range(60, event))
}

/** Trees of 364 nodes, in which each node but a leaf has three children. */
export const trees = () => {
  const below = seeded()
  const tree = (depth) => ({
    name: `node-${below(1e4)}`,
    weight: below(1000) / 8,
    children: range(depth && 3, () => tree(depth - 1))
  })
  return range(32, () => JSON.parse(JSON.stringify(tree(5))))
}

/** Embeddings of 1,536 dimensions. */
export const vectors = () => {
  const below = seeded()
  return range(128, () => Float32Array.from({ length: 1536 }, () => below(2000) / 1000 - 1))
}
