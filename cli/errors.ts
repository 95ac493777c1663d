/** A failure that the user can put right. It is printed without a stack trace. */
export class UsageError extends Error {}

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | null)?.code

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'does not exist',
  ENOTDIR: 'is not a folder',
  EEXIST: 'already exists',
  EISDIR: 'is a folder, not a file',
  EACCES: 'is not open to this user',
  EPERM: 'is not open to this user',
  EROFS: 'is on a read-only disk',
  ENOSPC: 'is on a full disk',
}

/** What to print for anything thrown. */
export function explain(error: unknown): string {
  if (error instanceof UsageError) return error.message
  const { code = '', path, stack } = error as NodeJS.ErrnoException
  return path && FILE_PROBLEMS[code] ? `${path} ${FILE_PROBLEMS[code]}` : (stack ?? String(error))
}
