// The crons with which `edgeloupe serve` tells its Worker that it has started, and that it is about to stop.
export const STARTING = 'starting'
export const STOPPING = 'stopping'

/** What the Worker logs after either, so that `serve` knows that it has read the log up to there. */
export const SETTLED = 'edgeloupe: settled'
