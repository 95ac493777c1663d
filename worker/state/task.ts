export type TaskRequest =
  | { readonly verb: 'PurgeCache' | 'PurgeInfoCache' | 'PurgeInfosFromCache' | 'PurgeInvalidFromCache' }
  | { readonly verb: 'PurgeItemFromCache'; readonly identifier: string }
  /** Does nothing for `duration` seconds: a way to try a client of the API without purging anything. */
  | { readonly verb: 'Sleep'; readonly duration: number }

/** Times are ISO 8601. */
export type Task = TaskRequest & {
  readonly uuid: string
  readonly status: 'QUEUED' | 'RUNNING' | 'SUCCEEDED' | 'FAILED'
  readonly queued_at: string
  readonly started_at: string | null
  readonly stopped_at: string | null
  /** Stored items looked at and deleted so far. */
  readonly examined: number
  readonly deleted: number
  readonly exception?: string
}
