/**
 * The helpers that this package's signatures are written in. Most read a pool's errors and requirements off `O`, the
 * type of its options; options of unknown shape may have every option, and so give the widest type.
 *
 * A program need not import them. They are public so that the compiler can name them in that program's declarations.
 *
 * @module
 */
export type * from "./internal/api/types.ts"
