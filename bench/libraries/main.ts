// Prints every comparison with a library that docs/internals/libraries.md quotes, as rows of JSON.
import { colourRows } from './colour.ts'
import { decoderRows } from './decoders.ts'
import { encoderRows } from './encoders.ts'

const rows = await Array.fromAsync([decoderRows, encoderRows, colourRows], (group) => Array.fromAsync(group()))
console.log(JSON.stringify(rows.flat()))
