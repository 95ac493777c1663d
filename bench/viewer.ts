import { open } from 'node:fs/promises'
import { join } from 'node:path'
import sharp from 'sharp'
import type { Rect } from '../worker/geometry.ts'
import { SIZE, TRUTH } from './masters.ts'
import type { Server } from './servers.ts'

export const TILE = 512

export interface Tile extends Rect {
  readonly factor: number
}

export interface Fetched {
  readonly tile: Tile
  readonly body: Uint8Array
}

export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1)
  return () => {
    state = Math.imul(state, 1664525) + 1013904223
    return ((state ^ (state >>> 15)) >>> 0) / 2 ** 32
  }
}

/** The tiles of a screen four wide and three high around a point, as far as the picture has them. */
export function screenAt(x: number, y: number, factor: number): Tile[] {
  const step = TILE * factor
  const [left, top] = [Math.max(0, Math.floor(x / step) - 2), Math.max(0, Math.floor(y / step) - 1)]
  return Array.from({ length: 12 }, (_, i) => ({ x: (left + (i % 4)) * step, y: (top + Math.floor(i / 4)) * step }))
    .map(({ x, y }) => ({
      x,
      y,
      width: Math.min(step, SIZE.width - x),
      height: Math.min(step, SIZE.height - y),
      factor,
    }))
    .filter(({ width, height }) => width > 0 && height > 0)
}

/** A viewer zooms in on a point in four steps and then pans one screen. It never returns to the top left screen. */
export function visit(random: () => number): Tile[][] {
  const [x, y] = [SIZE.width * (0.4 + 0.3 * random()), SIZE.height * (0.4 + 0.4 * random())]
  return [...[8, 4, 2, 1].map((factor) => screenAt(x, y, factor)), screenAt(x + 4 * TILE, y, 1)]
}

export const WARM_UP = screenAt(0, 0, 1)

export const tilePath = ({ x, y, width, height, factor }: Tile): string =>
  `${x},${y},${width},${height}/${Math.ceil(width / factor)},/0/default.jpg`

export async function get(server: Server, master: string, path: string): Promise<Uint8Array> {
  const url = `${server.endpoint}${server.endpoint.endsWith('=') ? '' : '/'}${master}/${path}`
  const response = await fetch(url, { signal: AbortSignal.timeout(180_000) })
  const body = await response.bytes()
  if (response.status !== 200) throw new Error(`${response.status} ${url}: ${Buffer.from(body).toString()}`)
  return body
}

export async function timed<T>(work: () => Promise<T>): Promise<{ ms: number; result: T }> {
  const start = performance.now()
  const result = await work()
  return { ms: performance.now() - start, result }
}

/** Fetches tiles in order, `parallel` at a time. */
export async function getTiles(server: Server, master: string, tiles: Tile[], parallel = 1): Promise<Fetched[]> {
  const queue = tiles.values()
  const fetched: Fetched[] = []
  const connection = async () => {
    for (const tile of queue) fetched.push({ tile, body: await get(server, master, tilePath(tile)) })
  }
  await Promise.all(Array.from({ length: parallel }, connection))
  return fetched
}

export const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

export const quantile = (values: readonly number[], share: number): number =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))]

/** The PSNR of the full-resolution tiles, together, against the picture before any compression. */
export async function fidelity(folder: string, fetched: readonly Fetched[]): Promise<number> {
  await using truth = await open(join(folder, TRUTH))
  const start = (await truth.stat()).size - 3 * SIZE.width * SIZE.height
  let [error, samples] = [0, 0]
  for (const { tile, body } of fetched.filter(({ tile }) => tile.factor === 1)) {
    const pixels = await sharp(body).toColourspace('srgb').raw().toBuffer()
    const row = new Uint8Array(3 * tile.width)
    for (let y = 0; y < tile.height; y++) {
      await truth.read(row, 0, row.length, start + 3 * ((tile.y + y) * SIZE.width + tile.x))
      for (let i = 0; i < row.length; i++) error += (row[i] - pixels[y * row.length + i]) ** 2
    }
    samples += row.length * tile.height
  }
  return 10 * Math.log10((255 ** 2 * samples) / error)
}
