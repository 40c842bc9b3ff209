export const line = (number) => ({ number, text: `line ${number}`, isEven: number % 2 === 0 })

export const all = (count) => Array.from({ length: count }, (_, number) => line(number))

export async function* each(count) {
  for (let number = 0; number < count; number++) yield line(number)
}
