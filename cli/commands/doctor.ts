import type { Diagnosis, Status } from '../../worker/admin/reports.ts'
import { Client } from '../client.ts'
import { bindingFindings, type Finding, settingFindings, storageFinding, storeFindings } from '../doctor/findings.ts'
import { visit } from '../doctor/visit.ts'
import { printable } from '../terminal.ts'

export interface DoctorOptions {
  identifier?: string
  user?: string
  json?: boolean
}

const MARKS = { good: 'ok', warning: 'note', problem: 'FAIL' }

const linesOf = ({ level, subject, text, remedy }: Finding) => [
  `${MARKS[level].padEnd(6)}${subject.padEnd(10)}${text}`,
  ...(remedy ? [`${' '.repeat(16)}${remedy}`] : []),
]

/** Exits with 1 if it finds a problem. */
export async function doctor(url: string, { identifier, user, json }: DoctorOptions): Promise<void> {
  const client = new Client(url, user)
  const status = await client.api<Status>('/status')
  const diagnosis = await client.api<Diagnosis>(`/diagnosis?${new URLSearchParams(identifier ? { identifier } : {})}`)
  const findings = [
    ...bindingFindings(status),
    ...storeFindings(diagnosis),
    storageFinding(diagnosis),
    ...(await visit(client, diagnosis, identifier)),
    ...settingFindings(await client.api('/configuration')),
  ]
  const lines = [`Edgeloupe ${status.application.version} at ${client.root}`, ...findings.flatMap(linesOf)]
  const text = lines.map(printable).join('\n')
  console.log(json ? JSON.stringify(findings, null, 2) : text)
  if (findings.some(({ level }) => level === 'problem')) process.exitCode = 1
}
