import type { SettingEntry } from '../../worker/admin/reports.ts'
import { element, pill, withCode } from './dom.ts'

type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement

function controlFor({ kind, choices = [], value }: SettingEntry): Control {
  if (kind === 'boolean') return element('input', { type: 'checkbox', role: 'switch' })
  if (kind === 'choice')
    return element('select', {}, ...choices.map((choice) => element('option', { value: choice }, choice || '(blank)')))
  if (kind === 'secret') return element('input', { type: 'password', autocomplete: 'new-password' })
  // An input would drop the line breaks.
  if (/[\r\n]/.test(String(value))) return element('textarea', { rows: 3, spellcheck: false })
  const inputMode = kind === 'integer' ? 'numeric' : kind === 'decimal' ? 'decimal' : 'text'
  return element('input', { inputMode, spellcheck: false, autocapitalize: 'off', autocomplete: 'off' })
}

/** One setting's label, help, control and error. */
export class SettingRow {
  readonly entry: SettingEntry
  readonly root: HTMLElement
  readonly control: Control
  readonly #error: HTMLElement
  readonly #reset: HTMLButtonElement
  /** The saved value as the control holds it. */
  #saved = ''

  constructor(entry: SettingEntry) {
    const { key, help, fixedBy } = entry
    this.entry = entry
    this.control = Object.assign(controlFor(entry), { id: `setting:${key}`, disabled: !!fixedBy })
    this.control.setAttribute('aria-describedby', `help:${key} error:${key}`)
    this.#error = element('p', { id: `error:${key}`, className: 'error' })
    const resetText = entry.default === '' ? 'Clear' : `Reset to ${entry.default}`
    this.#reset = element('button', { type: 'button', className: 'link', ariaLabel: `${resetText}: ${key}` }, resetText)
    this.#reset.onclick = () => {
      this.#value = String(entry.default)
      this.control.focus()
      this.control.dispatchEvent(new Event('input', { bubbles: true }))
    }
    this.control.addEventListener('input', () => this.#update())
    // A secret is replaced whole, not added to its mask.
    if (entry.kind === 'secret') this.control.onfocus = () => (this.control as HTMLInputElement).select()

    const breakable = key.split(/(?<=\.)/).flatMap((part) => [part, element('wbr')])
    const label = element('label', { htmlFor: this.control.id }, ...breakable)
    const about = element('p', { id: `help:${key}`, className: 'help' }, ...withCode(help))
    const extra = fixedBy ? pill(`Fixed by ${fixedBy}`, '') : this.#reset
    this.root = element(
      'div',
      { className: 'setting' },
      element('div', {}, label, about),
      element('div', { className: 'control' }, this.control, this.#error, extra),
    )
    this.markSaved(entry.value)
  }

  get value(): string {
    return this.entry.kind === 'boolean' ? String((this.control as HTMLInputElement).checked) : this.control.value
  }

  set #value(text: string) {
    if (this.entry.kind === 'boolean') (this.control as HTMLInputElement).checked = text === 'true'
    else this.control.value = text
  }

  get changed(): boolean {
    return this.value !== this.#saved
  }

  markSaved(value: SettingEntry['value']): void {
    this.#value = String(value)
    this.#saved = this.value
    this.#update()
  }

  discard(): void {
    this.markSaved(this.#saved)
  }

  /** The server's messages start with the key, which the label already gives. */
  showError(message = ''): void {
    const { key } = this.entry
    this.#error.textContent = message.startsWith(`${key} `) ? `This ${message.slice(key.length + 1)}.` : message
    this.control.ariaInvalid = message ? 'true' : null
  }

  #update(): void {
    this.root.classList.toggle('changed', this.changed)
    this.#reset.hidden = this.value === String(this.entry.default)
    this.showError()
  }
}
