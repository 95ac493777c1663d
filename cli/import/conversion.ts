import { fields, parseSetting } from '../../worker/settings/schema.ts'

/** What another server's settings come to here. */
export class Conversion {
  /** Checked values, as text, under our keys. */
  readonly settings = new Map<string, string>()
  /** The keys that have no meaning here, by the reason. */
  readonly dropped = new Map<string, string[]>()
  /** Keys that neither server is known to have, each with what it may be a slip for. */
  readonly unknown: string[] = []
  /** What the user still has to do, or should know. */
  readonly notes: string[] = []
  /** Values that cannot be used. With any of these nothing is written, as a server without them may be too open. */
  readonly errors: string[] = []

  /** `origin` is the key in the user's file. */
  set(key: string, value: string | number | boolean, origin = key): void {
    try {
      parseSetting(key, String(value))
      this.settings.set(key, String(value))
    } catch (error) {
      this.errors.push(`${origin === key ? '' : `${origin}: `}${(error as Error).message}`)
    }
  }

  /** The value in force once the settings are imported. */
  value(key: string): string | number | boolean {
    const text = this.settings.get(key)
    return text === undefined ? fields[key].default : parseSetting(key, text)
  }

  drop(key: string, reason: string): void {
    this.dropped.set(reason, [...(this.dropped.get(reason) ?? []), key])
  }

  /** Says where masters that were in `folder` go now. */
  noteFolder(folder: string): void {
    this.notes.push(
      `A Worker has no disk. Copy the masters with \`edgeloupe upload ${folder} --remote\`, or try them in place with \`edgeloupe serve --config wrangler.toml --images ${folder}\`.`,
    )
  }
}
