"use client"
import { useEffect } from "react"
import { exercise } from "../exercise.ts"
import { exerciseModule } from "../exerciseModule.ts"
import { inPage, moduleInPage } from "../inPage.ts"

export default function Page() {
  useEffect(
    () => void Object.assign(globalThis, { result: Promise.all([exercise(inPage), exerciseModule(moduleInPage)]) }),
    []
  )
  return null
}
