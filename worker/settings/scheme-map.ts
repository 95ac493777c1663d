const ENTRY = /^([a-z][a-z\d+.-]*)=((file|r2|s3|gs|azblob|https?):\/\/(.*))$/i

/**
 * RAIS's `scheme=prefix` pairs, as lower-case schemes and prefixes that end in a slash.
 * A prefix without a bucket, such as `s3://`, leaves the bucket to the identifier.
 */
export function parseSchemeMap(list: string): Map<string, string> {
  const prefixes = new Map<string, string>()
  for (const entry of list.split(/\s+/).filter(Boolean)) {
    const [, name, prefix, storage, rest] = ENTRY.exec(entry) ?? []
    if (!name) throw new Error('must be pairs such as acme=s3://bucket/folder, separated by spaces')
    const scheme = name.toLowerCase()
    if (prefixes.has(scheme)) throw new Error(`maps ${scheme} twice`)
    if (/^(r2|http)/i.test(storage) && !/^[^/]/.test(rest))
      throw new Error(`must give ${scheme} a ${/^r2/i.test(storage) ? 'binding' : 'host'} after ${storage}://`)
    prefixes.set(scheme, prefix.endsWith('/') ? prefix : `${prefix}/`)
  }
  return prefixes
}
