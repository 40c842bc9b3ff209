"use client"
import { useEffect } from "react"
import { exercise } from "../exercise.ts"
import { inPage } from "../inPage.ts"

export default function Page() {
  useEffect(() => void Object.assign(globalThis, { result: exercise(inPage) }), [])
  return null
}
