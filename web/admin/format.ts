export const count = (value: number): string => value.toLocaleString('en')

export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`

export function size(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`
  if (bytes >= 1e9) return `${count(Math.round(bytes / 1e8) / 10)} GB`
  return bytes < 999_500 ? `${Math.round(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`
}

export const dollars = (value: number): string => value.toLocaleString('en', { style: 'currency', currency: 'USD' })

export const share = (part: number, whole: number): string => (whole ? `${Math.round((100 * part) / whole)}%` : '–')

export function duration(ms: number): string {
  const minutes = Math.floor(ms / 60_000)
  if (minutes < 1) return `${Math.floor(ms / 1000)} s`
  if (minutes < 60) return `${minutes} min`
  const hours = Math.floor(minutes / 60)
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`
}
