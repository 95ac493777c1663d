const EXTENSION = /(?<=[^/])\.(?:zip|cbz)(?=\/|$)/gi
/** Folders may be named like archives, so a path can have several candidates. Each may cost a read. */
const MAX_CANDIDATES = 3

export const isArchiveName = (name: string): boolean => /[^/]\.(zip|cbz)$/i.test(name)

/** The ways to read a path as an archive and a name inside it, which may be blank. The deepest archive comes first. */
export function archivePaths(path: string): { archive: string; member: string }[] {
  return Array.from(path.matchAll(EXTENSION), ({ index, 0: extension }) => index + extension.length)
    .filter((end) => end < path.length)
    .slice(-MAX_CANDIDATES)
    .reverse()
    .map((end) => ({ archive: path.slice(0, end), member: path.slice(end + 1) }))
}
