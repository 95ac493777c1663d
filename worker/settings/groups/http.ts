import { LOG_LEVELS } from '../../runtime/log.ts'
import { boolean, choice, type Group, text } from '../fields.ts'

function checkBaseUri(value: string): void {
  if (!/^https?:\/\/[^?#\s]+$/i.test(value) || !URL.canParse(value))
    throw new Error('must be an http or https URL without a query')
}

export const http = {
  title: 'HTTP and logging',
  fields: {
    base_uri: text({
      default: '',
      check: checkBaseUri,
      help: 'The public scheme, host and path prefix of this server. Blank takes them from each request.',
    }),
    slash_substitute: text({ default: '', help: 'Text that stands for a slash in identifiers.' }),
    'http.trust_forwarded': boolean({
      default: false,
      help: 'Build public URLs from X-Forwarded-* headers. Any client can send them, so turn this on only behind your own proxy.',
    }),
    own_variables: text({
      default: '',
      help: 'Variables of your own that would be taken for settings, or for misspelt ones, with commas: `BASE_URL`. It counts only as a variable itself.',
    }),
    'log.application.level': choice(LOG_LEVELS, { default: 'info', help: 'The least level that is logged.' }),
    log_error_responses: boolean({ default: false, help: 'Log 4xx responses too. Server errors are always logged.' }),
  },
} satisfies Group
