import { byId, say } from './elements.ts'
import { enableCopying } from './links.ts'
import { clearImage, showImage } from './viewer.ts'

const identifierField = byId<HTMLInputElement>('identifier')
const versionField = byId<HTMLSelectElement>('version')
const choices = [...document.querySelectorAll<HTMLButtonElement>('#choices button')]
let loading = new AbortController()

async function open(): Promise<void> {
  const identifier = identifierField.value
  const endpoint = versionField.selectedOptions[0]?.dataset.endpoint
  loading.abort()
  loading = new AbortController()
  const { signal } = loading
  clearImage()
  for (const choice of choices) choice.ariaCurrent = String(choice.value === identifier)
  if (!endpoint) return say('Every version of the Image API is turned off.')
  if (!identifier) return say('Type an identifier to zoom into its image.')
  say('Opening…')
  try {
    const response = await fetch(`${endpoint}/${encodeURIComponent(identifier)}/info.json`, { signal })
    if (!response.ok) return say(await refusal(response))
    const info = await response.json()
    say('')
    const { width, height } = info
    showImage({ id: info.id ?? info['@id'], version: Number(versionField.value), width, height }, info)
  } catch (error) {
    if (!signal.aborted) say(`The server could not be reached: ${(error as Error).message}`)
  }
}

async function refusal(response: Response): Promise<string> {
  if (!response.headers.get('Content-Type')?.includes('json')) return (await response.text()).trim()
  return `${response.status} ${(await response.json()).message}`
}

function navigate(): void {
  history.pushState(null, '', `?${new URLSearchParams({ id: identifierField.value, v: versionField.value })}`)
  open()
}

function followAddress(): void {
  const query = new URLSearchParams(location.search)
  const identifier = query.get('id') ?? choices[0]?.value ?? ''
  const version = [...versionField.options].find(({ value }) => value === query.get('v'))?.value ?? versionField.value
  // A change of fragment alone also comes here, and only moves the view.
  if (identifier && identifier === identifierField.value && version === versionField.value) return
  identifierField.value = identifier
  versionField.value = version
  open()
}

byId('open').addEventListener('submit', (event) => {
  event.preventDefault()
  navigate()
})
versionField.addEventListener('change', navigate)
for (const choice of choices)
  choice.addEventListener('click', () => {
    identifierField.value = choice.value
    navigate()
  })
addEventListener('popstate', followAddress)
enableCopying()
followAddress()
