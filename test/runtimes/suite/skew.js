Object.defineProperty(performance, "timeOrigin", { value: performance.timeOrigin - 3_600_000 })
