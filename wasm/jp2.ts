import { budget, MB, type Reservation } from '../worker/runtime/budget.ts'
import { instancePools } from '../worker/runtime/instance-pool.ts'
import { Kernel } from './kernel.ts'

type RowShape = [stride: number, width: number, rows: number]
type Area = [x0: number, y0: number, x1: number, y1: number]

interface Functions {
  beginBlock(width: number, height: number, orientation: number, style: number): void
  decodePasses(data: number, length: number, first: number, end: number, topPlane: number): number
  decodeHtCleanup(data: number, length: number, maxExponent: number, shift: number): number
  decodeHtRefinement(data: number, length: number, passes: number): void
  undoRegionShift(lowestPlane: number, shift: number): void
  packBlock(to: number): number
  placeBlock(
    ...args: [from: number, fromStride: number, sampleBytes: number, to: number, ...RowShape, number, number]
  ): void
  clearSamples(to: number, ...rows: RowShape): void
  synthesize(...args: [planes: number, reversible: boolean, ...Area, ...Area]): void
  colourToBytes(
    ...args: [number, number, number, ...RowShape, reversible: boolean, precision: number, to: number]
  ): void
  planeToBytes(...args: [from: number, ...RowShape, reversible: boolean, precision: number, to: number]): void
  paletteToBytes(
    ...args: [number, ...RowShape, reversible: boolean, middle: number, shift: number, to: number, number, number]
  ): void
  undoColourTransform(...args: [number, number, number, ...RowShape, reversible: boolean]): void
  interleave(columns: number, width: number, rows: number, height: number, to: number, channels: number): void
}

export type Jp2Kernel = Kernel<Functions>

/** The heap that all decodes in progress reserve together. */
export const SHARED_HEAP_BYTES = 8 * MB
/** The heap that each decode reserves itself, for when the budget has no room for the shared one. */
export const OWN_HEAP_BYTES = 1 * MB

/**
 * The isolate's one instance of the kernel. It keeps nothing between uses and no use awaits, so a dozen tiles share
 * one heap and one reservation, which leaves the budget to the cache of decoded blocks.
 */
class Workspace {
  readonly name = 'jp2'
  #module?: WebAssembly.Module
  #kernel?: Jp2Kernel
  #reservation?: Reservation
  #users = 0

  get loaded(): boolean {
    return this.#module !== undefined
  }

  get bytes(): number {
    return this.#reservation?.held ? 0 : (this.#kernel?.heapBytes ?? 0)
  }

  evict(): void {
    this.#kernel = undefined
  }

  /** Starts a decode, which must call `leave` if this succeeds. */
  async enter(): Promise<void> {
    this.#module ??= (await import('../build/kernels/jp2.wasm')).default
    this.#users++
    this.#reserve()
  }

  leave(): void {
    if (--this.#users > 0) return
    const reservation = this.#reservation
    this.#reservation = undefined
    reservation?.release()
  }

  /** Runs `work`, telling it how much heap it may use. After a failure the next use gets a new instance. */
  use(work: (kernel: Jp2Kernel, heapBytes: number) => void): void {
    this.#reserve()
    const kernel = this.#kernel ?? new Kernel<Functions>(this.#module as WebAssembly.Module)
    this.#kernel = undefined
    work(kernel, this.#reservation ? SHARED_HEAP_BYTES : OWN_HEAP_BYTES)
    if (this.#reservation || budget.makeRoom(kernel.heapBytes)) this.#kernel = kernel
  }

  #reserve(): void {
    // The runtime may end a decode before it leaves, and the budget then takes the reservation back.
    if (this.#reservation?.held) return
    // Out of the budget's sight for a moment, so that it is neither counted twice nor evicted to make its own room.
    const kernel = this.#kernel
    this.#kernel = undefined
    this.#reservation = budget.tryReserve(SHARED_HEAP_BYTES)
    this.#kernel = kernel
  }
}

export const workspace = new Workspace()
budget.track(workspace)
instancePools.push(workspace)
