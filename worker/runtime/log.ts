export const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'off'] as const
export type LogLevel = (typeof LOG_LEVELS)[number]

export type Logger = Record<'debug' | 'info' | 'warn' | 'error', (message: string) => void>

// Messages quote identifiers, which must not be able to forge a log line or drive a terminal.
const printable = (message: string) =>
  message.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)

export function createLogger(least: LogLevel): Logger {
  const writer = (level: keyof Logger) => (message: string) => {
    if (LOG_LEVELS.indexOf(level) >= LOG_LEVELS.indexOf(least)) console[level](printable(message))
  }
  return { debug: writer('debug'), info: writer('info'), warn: writer('warn'), error: writer('error') }
}
