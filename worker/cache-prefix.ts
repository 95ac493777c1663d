/** Everything that Edgeloupe stores in R2 has a key that starts with this. No source serves such a key as a master. */
export const CACHE_PREFIX = '.edgeloupe-cache/'
