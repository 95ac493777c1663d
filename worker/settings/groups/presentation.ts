import { boolean, type Group } from '../fields.ts'

export const presentation = {
  title: 'Manifests',
  fields: {
    'endpoint.presentation.enabled': boolean({
      default: false,
      help: 'Serve manifests and collections, and let the public browse. They reveal the names of masters.',
    }),
  },
} satisfies Group
