/** A line from a file or a server must not drive the terminal. */
export const printable = (line: string): string => line.replace(/\p{Cc}/gu, '\uFFFD')
