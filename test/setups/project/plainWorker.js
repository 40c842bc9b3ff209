import "./enumWorker.ts"
