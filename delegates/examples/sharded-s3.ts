import type { Delegate } from 'edgeloupe'

/** Finds `Atlas` at a/Atlas.jp2. Needs source.static=S3Source and S3Source.lookup_strategy=ScriptLookupStrategy. */
export default {
  getS3SourceObjectInfo({ identifier }) {
    if (!/^[a-z0-9][\w-]*$/i.test(identifier)) return null
    return { bucket: 'masters', key: `${identifier[0].toLowerCase()}/${identifier}.jp2` }
  },
} satisfies Delegate
