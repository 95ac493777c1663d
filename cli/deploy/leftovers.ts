import { readFileSync, writeFileSync } from 'node:fs'

/** A resource that a failed deployment created, and that its Worker is not yet bound to. */
export interface Leftover {
  binding: string
  /** The line that binds it, for wrangler.toml. */
  line: string
}

/** Wrangler says this only of a resource with the Worker's own name, and only where no deployment has the binding. */
export function leftoverIn(failure: string): Leftover | undefined {
  const [, kind, binding, name] =
    /provision (KV|R2) \w+ binding "(\w+)".*?"([\w-]+)" already exists/s.exec(failure) ?? []
  const id = /Existing resource ID: `(\w+)`/.exec(failure)?.[1]
  if (kind === 'R2') return { binding, line: `bucket_name = "${name}"` }
  return kind && id ? { binding, line: `id = "${id}"` } : undefined
}

/** Adds the line under the binding's, leaving the rest of the text as it is. False if it cannot tell where. */
export function adopt({ binding, line }: Leftover, configPath: string): boolean {
  const text = readFileSync(configPath, 'utf8')
  const bindingLine = new RegExp(`^([ \\t]*)binding[ \\t]*=[ \\t]*["']${binding}["'].*(\\r?\\n|$)`, 'gm')
  if (text.match(bindingLine)?.length !== 1 || text.includes(line)) return false
  writeFileSync(
    configPath,
    text.replace(bindingLine, (found, indent, end) => `${found}${end ? '' : '\n'}${indent}${line}${end}`),
  )
  return true
}
