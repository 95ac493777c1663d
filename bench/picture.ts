import { closeSync, openSync, writeSync } from 'node:fs'
import sharp from 'sharp'
import type { Size } from '../worker/geometry.ts'

/** The picture of every master is this panel, mirrored across and down. */
export const PANEL: Size = { width: 5640, height: 3172 }

function lattice(x: number, y: number, salt: number): number {
  let hash = Math.imul(x, 0x27d4eb2d) ^ Math.imul(y, 0x165667b1) ^ Math.imul(salt, 0x9e3779b1)
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash >> 16) / 32768
}

/** Adds smooth noise whose features are `cell` pixels across. */
function addNoise(row: Float32Array, y: number, cell: number, strength: number, salt: number): void {
  const top = Math.floor(y / cell)
  const down = y / cell - top
  const post = (column: number) => lattice(column, top, salt) * (1 - down) + lattice(column, top + 1, salt) * down
  for (let column = 0, left = post(0); column * cell < row.length; column++) {
    const right = post(column + 1)
    for (let i = 0; i < cell; i++) row[column * cell + i] += strength * (left + ((right - left) * i) / cell)
    left = right
  }
}

/** Terrain with contours, grain and slower changes of colour: detail at every scale, as in a photograph. */
function drawPanel(): Uint8Array {
  const { width, height } = PANEL
  const data = new Uint8ClampedArray(width * height * 3)
  for (let y = 0; y < height; y++) {
    const [light, red, blue] = [0, 1, 2].map(() => new Float32Array(width))
    for (let cell = 1; cell <= 512; cell *= 2) {
      addNoise(light, y, cell, 7 * cell ** 0.3, cell)
      if (cell < 4) continue
      addNoise(red, y, cell, 1.5 * cell ** 0.45, cell + 1000)
      addNoise(blue, y, cell, 1.5 * cell ** 0.45, cell + 2000)
    }
    for (let x = 0, at = y * width * 3; x < width; x++) {
      const luma = 128 + light[x] + (Math.floor((red[x] + blue[x]) / 9) & 1 ? 12 : -12)
      data[at++] = luma + red[x]
      data[at++] = luma - (red[x] + blue[x]) / 3
      data[at++] = luma + blue[x]
    }
  }
  return new Uint8Array(data.buffer)
}

/** The panel's RGB pixels: drawn, or taken from a picture of your own. */
export async function loadPanel(picture?: string): Promise<Uint8Array> {
  if (!picture) return drawPanel()
  return sharp(picture).resize(PANEL).toColourspace('srgb').removeAlpha().raw().toBuffer()
}

/** Writes `columns` by `rows` panels as a PPM file. */
export function writePicture(path: string, panel: Uint8Array, columns: number, rows: number): void {
  const { width, height } = PANEL
  const file = openSync(path, 'w')
  writeSync(file, `P6\n${width * columns} ${height * rows}\n255\n`)
  const mirrored = new Uint8Array(width * 3)
  for (let y = 0; y < height * rows; y++) {
    const line = Math.floor(y / height) % 2 ? height - 1 - (y % height) : y % height
    const row = panel.subarray(line * width * 3, (line + 1) * width * 3)
    for (let i = 0; i < row.length; i++) mirrored[i] = row[row.length - 3 - i + 2 * (i % 3)]
    for (let column = 0; column < columns; column++) writeSync(file, column % 2 ? mirrored : row)
  }
  closeSync(file)
}
