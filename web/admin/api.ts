/** Built from parts, because `fetch` refuses a URL with credentials and the page's own may have them. */
export const panelUrl = location.origin + location.pathname

/** The server's refusal. `errors` has a message for each setting at fault. */
export class ApiError extends Error {
  readonly errors: Record<string, string>

  constructor(message: string, errors: Record<string, string> = {}) {
    super(message)
    this.errors = errors
  }
}

/** Calls one of the control panel's routes. Every failure is an `ApiError` that can be shown as it is. */
export async function call<Answer>(path: string, method = 'GET', body?: object): Promise<Answer> {
  const request = { method, headers: { 'Content-Type': 'application/json' }, body: body && JSON.stringify(body) }
  const response = await fetch(`${panelUrl}/${path}`, request).catch(() => {
    throw new ApiError('The server cannot be reached.')
  })
  if (response.ok) return response.json()
  if (response.headers.get('Content-Type')?.includes('json')) {
    const { message, errors } = await response.json()
    throw new ApiError(message, errors)
  }
  // An error's text is its status, a blank line and the message.
  const [status, message = status] = (await response.text()).trim().split('\n\n')
  throw new ApiError(message.slice(0, 500))
}
