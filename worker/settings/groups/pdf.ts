import { type Field, type Group, integer } from '../fields.ts'

export const DEFAULT_DPI = 150

const number = integer({
  default: DEFAULT_DPI,
  min: 1,
  max: 2400,
  changesBytes: true,
  help: `The pixels to an inch of a PDF page at its full size, or \`native\` for a scanned page's own pixels. With \`native\`, other pages get ${DEFAULT_DPI}.`,
})

const dpi: Field<number | 'native'> = {
  ...number,
  parse(text) {
    try {
      return text.toLowerCase() === 'native' ? 'native' : number.parse(text)
    } catch (error) {
      throw new Error(`${(error as Error).message}, or native`)
    }
  },
}

// Plugins compile against the released type, which is a number. The server itself asks `dpiOf`.
export const pdf = { title: 'PDF', fields: { 'processor.dpi': dpi as Field<number> } } satisfies Group

export const dpiOf = (settings: { readonly 'processor.dpi': number }): number | 'native' => settings['processor.dpi']
