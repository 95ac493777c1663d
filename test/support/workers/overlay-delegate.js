/** Draws the overlay and the redactions that the test puts in the request's headers. */
const fromHeader = (name) => (context) => JSON.parse(decodeURIComponent(context.requestHeaders[name] ?? 'null'))

export default { getOverlay: fromHeader('x-overlay'), getRedactions: fromHeader('x-redactions') }
