export * from "../app/functions.ts"
