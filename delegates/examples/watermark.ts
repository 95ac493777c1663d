import type { Delegate } from 'edgeloupe'

/** Boxes to hide on the first page, in full-resolution pixels. A real list would come from a database. */
const HIDDEN = new Map([['letter.tif', [{ x: 120, y: 80, width: 200, height: 60 }]]])

/** Blacks out parts of some images, and signs larger outputs. Needs overlays.strategy=ScriptStrategy. */
export default {
  // A file's other pages can be previews of the first, at another size, and would show what the boxes hide.
  preAuthorize: ({ identifier, pageNumber }) => !HIDDEN.has(identifier) || (pageNumber ?? 1) === 1,
  getRedactions: ({ identifier }) => HIDDEN.get(identifier),
  getOverlay({ resultingSize }) {
    if (resultingSize.width < 400 || resultingSize.height < 300) return null
    return { string: 'Example Library', position: 'bottom right', inset: 10, font_size: 24, color: 'white' }
  },
} satisfies Delegate
