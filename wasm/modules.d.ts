// The module types that wrangler knows without extra rules, and the glue that `npm run build` prepares.

declare module '*.wasm' {
  const module: WebAssembly.Module
  export default module
}

declare module '*.txt' {
  const text: string
  export default text
}

declare module '*.html' {
  const text: string
  export default text
}

declare module '*.bin' {
  const bytes: ArrayBuffer
  export default bytes
}

declare module '*.glue.js' {
  const factory: (options: object) => Promise<unknown>
  export default factory
}
