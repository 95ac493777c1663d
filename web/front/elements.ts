export function byId<Found extends HTMLElement>(id: string): Found {
  const element = document.getElementById(id)
  if (!element) throw new Error(`The page has no #${id}`)
  return element as Found
}

export function say(message: string): void {
  byId('message-text').textContent = message
}
