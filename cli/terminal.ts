/** A line from a file or a server must not drive the terminal. */
export const printable = (line: string): string => line.replace(/\p{Cc}/gu, '\uFFFD')

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n')
