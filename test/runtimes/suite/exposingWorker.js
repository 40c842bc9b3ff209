import "../app/exposed.ts"
