/** What `exerciseModule` gives for a pool that works. */
export const moduleResults = (expect, workers) => {
  // A process copies its result. An argument belongs to the pool from the call on, whatever its workers are.
  const leftInWorker = workers === "processes" ? 1 << 20 : 0
  const atLoad = (data) => (workers === "Web Workers" ? expect.stringContaining("inside a function") : data)
  return {
    roots: [2, 3],
    error: { isRangeError: true, message: "negative", cause: "TypeError: why", n: -1, status: 429 },
    counted: [1, 2, 3],
    bytes: { back: [1 << 20, 6], left: [0, leftInWorker] },
    job: { isSame: true, attempt: 1 },
    reported: "halfway",
    timeout: ["JobTimeout", "JobTimeout"],
    data: ["first", "second"].map((data) => ({ atLoad: atLoad(data), inJob: data })),
    logged: ["closed with first", "closed with second"]
  }
}
