import { channelCount, type DecodeRequest, type Master } from '../../contracts/format.ts'
import { CorruptImageError } from '../../errors.ts'
import { paced } from '../../raster/bands.ts'
import type { Raster } from '../../raster/raster.ts'

/** A window of one level, in the master's own colours. It may read indexes, so the caller holds no reservation. */
export async function decode(master: Master, request: DecodeRequest): Promise<Raster> {
  const { width, height } = request.window
  const channels = channelCount(master.description.colour)
  const decoding = await master.format.decode(master, request)
  // A master that is read from its start costs all the rows above the window too.
  const { access, levels } = master.description
  master.scope.meter?.decoded(
    access === 'sequential' ? levels[request.level].width * (request.window.y + height) : width * height,
  )

  // Later steps reuse their buffers, so a decoder that gave too little would let another picture's pixels through.
  async function* bands() {
    let rows = 0
    for await (const band of decoding.bands()) {
      master.scope.signal.throwIfAborted()
      rows += band.rows
      if (rows > height || band.data.length < band.rows * width * channels)
        throw new CorruptImageError('its pixels do not match its size')
      yield band
    }
    if (rows < height) throw new CorruptImageError('it ends before its last row')
  }
  return paced({ width, height, channels, bytes: decoding.bytes, bands }, master.scope)
}
