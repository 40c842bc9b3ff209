// It never calls serve.
export const idle = true
