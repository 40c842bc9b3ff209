import { properties } from "./properties.js"

for (const property of Object.values(properties)) property()
