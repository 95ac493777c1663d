interface HttpErrorOptions extends ErrorOptions {
  headers?: Record<string, string>
}

/** A failure whose status and message are meant for the client. Messages never hold storage keys or credentials. */
export class HttpError extends Error {
  readonly status: number
  readonly headers: Record<string, string>

  constructor(status: number, message: string, options: HttpErrorOptions = {}) {
    super(message, options)
    this.status = status
    this.headers = options.headers ?? {}
  }
}

/** The master is truncated or breaks its format's rules. */
export class CorruptImageError extends HttpError {
  constructor(reason: string, options?: ErrorOptions) {
    super(500, `The source image is damaged: ${reason}`, options)
  }
}

/** The master may be valid, but uses something we do not read or passes a stated limit. */
export class UnsupportedImageError extends HttpError {
  constructor(reason: string, options?: ErrorOptions) {
    super(501, `The source image cannot be read: ${reason}`, options)
  }
}

/** A read found another version of the master than the one it was pinned to. */
export class SourceChangedError extends HttpError {
  constructor() {
    super(502, 'The source image changed while it was being read')
  }
}
