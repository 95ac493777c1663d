/** Takes the blanks off each line's ends, and makes plain those around its first `=`, as pasted text has odd ones. */
export const plainSpacing = (text: string): string =>
  text
    .split('\n')
    .map((line) => {
      const [key, value] = line.trim().split(/=(.*)/s)
      return value !== undefined && /^[\w.-]+$/.test(key.trim()) && /[^\S \t]/.test(line)
        ? `${key.trim()}=${value.trim()}`
        : line.trim()
    })
    .join('\n')
