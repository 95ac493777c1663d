import type { BrowsedFile, BrowsedFolder } from '../../worker/presentation/browsed.ts'

const MAX_ATTEMPTS = 10

/** What a refused request says for itself. */
export async function refusalOf(response: Response): Promise<string> {
  if (!response.headers.get('Content-Type')?.includes('json')) return (await response.text()).trim()
  return `${response.status} ${(await response.json()).message}`
}

async function browse<Answer>(query: Record<string, string>, signal: AbortSignal): Promise<Answer> {
  // An address may hold a user name and password, which fetch refuses in a relative URL.
  const url = `${location.origin}${document.documentElement.dataset.browse}?${new URLSearchParams(query)}`
  for (let attempt = 1; ; attempt++) {
    const response = await fetch(url, { signal })
    if (response.ok) return response.json()
    if (response.status !== 503 || attempt === MAX_ATTEMPTS) throw new Error(await refusalOf(response))
    await new Promise((resolve) => setTimeout(resolve, 1000 * (Number(response.headers.get('Retry-After')) || 1)))
  }
}

export const fetchFolder = (folder: string, start: string, from: number, signal: AbortSignal) =>
  browse<BrowsedFolder>({ folder, start, from: String(from) }, signal)

export const fetchFile = (file: string, signal: AbortSignal) => browse<BrowsedFile>({ file }, signal)
