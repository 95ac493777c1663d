import { boolean, type Group, text } from '../fields.ts'

export const presentation = {
  title: 'Manifests',
  fields: {
    'endpoint.presentation.enabled': boolean({
      default: false,
      help: 'Serve manifests and collections, and let the public browse. They reveal the names of masters.',
    }),
    'endpoint.presentation.prefix': text({
      default: '/presentation/3',
      help: 'The path under which manifests and collections are served.',
      check(value) {
        if (!/^(\/[\w.~-]+)+\/?$/.test(value)) throw new Error('must be a path such as /presentation/3')
      },
    }),
    'endpoint.front_page.browse': boolean({
      default: false,
      help: 'Let everyone browse on the front page although manifests are off. `edgeloupe serve` turns it on.',
    }),
  },
} satisfies Group
