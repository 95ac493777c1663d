// The crons with which `edgeloupe serve` tells its Worker that it has started, and that it is about to stop.
export const STARTING = 'starting'
export const STOPPING = 'stopping'
