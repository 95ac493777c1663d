import { parseXml, XmlElement } from '@rgrove/parse-xml'
import { bufferOf } from '../../bytes.ts'

/** A longer packet, not counting its padding, is left out. */
const MAX_XMP_CHARACTERS = 256 * 1024
const MAX_DEPTH = 32

/** The usual prefixes of namespaces that old writers gave others (`xap` for `xmp`). The rest keep the packet's. */
const PREFIXES = new Map([
  ['http://purl.org/dc/elements/1.1/', 'dc'],
  ['http://ns.adobe.com/exif/1.0/', 'exif'],
  ['http://ns.adobe.com/tiff/1.0/', 'tiff'],
  ['http://ns.adobe.com/photoshop/1.0/', 'photoshop'],
  ['http://ns.adobe.com/xap/1.0/', 'xmp'],
  ['http://ns.adobe.com/xap/1.0/bj/', 'xmpBJ'],
  ['http://ns.adobe.com/xap/1.0/mm/', 'xmpMM'],
  ['http://ns.adobe.com/xap/1.0/rights/', 'xmpRights'],
  ['http://ns.adobe.com/xap/1.0/t/pg/', 'xmpTPg'],
  ['http://www.w3.org/1999/02/22-rdf-syntax-ns#', 'rdf'],
])

/** The `rdf:RDF` element of a packet, without the wrapper and padding. */
export function readXmp(packet: Uint8Array): string | undefined {
  const bytes = bufferOf(packet)
  const start = bytes.indexOf('<rdf:RDF')
  const end = bytes.lastIndexOf('</rdf:RDF>') + '</rdf:RDF>'.length
  return start >= 0 && end > start && end - start <= MAX_XMP_CHARACTERS ? bytes.toString('utf8', start, end) : undefined
}

/** `tiff:Orientation`, found without parsing, since every image with XMP and no EXIF needs it. */
export function xmpOrientation(packet: Uint8Array): number {
  const bytes = bufferOf(packet)
  const at = bytes.indexOf('tiff:Orientation')
  return at < 0
    ? 0
    : Number(/^tiff:Orientation\s*(?:=\s*["']|>)\s*(\d+)/.exec(bytes.toString('latin1', at, at + 80))?.[1])
}

/**
 * The properties of an XMP packet as one flat map. Lists and repeated properties become arrays; the fields of a
 * structure stand under their own names. Malformed XML gives an empty map.
 *
 * @example
 * xmpElements(metadata.xmp) // { 'dc:creator': 'A. Lee', 'dc:subject': ['maps', 'rivers'] }
 */
export function xmpElements(xmp: string): Record<string, string | string[]> {
  const found = new Map<string, string[]>()
  const renamed = new Map<string, string | undefined>()
  const label = (name: string) => name.replace(/^[^:]+(?=:)/, (prefix) => renamed.get(prefix) ?? prefix)
  const isProperty = (name: string) => name.includes(':') && !/^(rdf|xml|xmlns|x):/.test(name)
  const add = (name: string, value: string) => found.get(name)?.push(value) ?? found.set(name, [value])

  function visit(element: XmlElement, parent: string | undefined, depth: number): void {
    const attributes = Object.entries(element.attributes)
    for (const [name, uri] of attributes) if (name.startsWith('xmlns:')) renamed.set(name.slice(6), PREFIXES.get(uri))
    for (const [name, value] of attributes) if (isProperty(label(name))) add(label(name), value)
    const property = isProperty(label(element.name)) ? label(element.name) : parent
    const children = element.children.filter((child) => child instanceof XmlElement)
    const text = children.length > 0 ? '' : element.text.trim() || element.attributes['rdf:resource']
    if (property && text) add(property, text)
    if (depth < MAX_DEPTH) for (const child of children) visit(child, property, depth + 1)
  }

  try {
    const { root } = parseXml(xmp, { ignoreUndefinedEntities: true })
    if (root) visit(root, undefined, 0)
  } catch {
    return {}
  }
  return Object.fromEntries([...found].map(([name, values]) => [name, values.length > 1 ? values : values[0]]))
}
