export declare const add: (a: number, b?: number) => number
export declare const fetchUser: (id: string) => Promise<{ name: string }>
export declare const anything: (value: unknown) => unknown
export declare const fails: () => never
export declare function parse(text: string): object
export declare function parse(bytes: Uint8Array, encoding: string): Array<string>
export declare function load(id: number): Promise<number>
export declare function load(id: string): Promise<string>
export declare const first: <A>(items: ReadonlyArray<A>) => Promise<A>
export declare const last: <A extends object>(items: ReadonlyArray<A>) => A
export declare const rows: (path: string) => AsyncGenerator<number>
export declare const letters: (word: string) => Generator<string>
export declare const each: <A>(items: Array<A>) => AsyncGenerator<A>
export declare const counted: () => AsyncGenerator<number, string>
export declare const eachInTurn: <A>(items: Array<A>) => AsyncGenerator<A, void>
export declare const ids: () => Iterable<number>
export declare const names: () => Promise<Set<string>>
export declare const LIMIT: number
export declare class Parser {}
export default function (n: number): string {
  return String(n)
}
