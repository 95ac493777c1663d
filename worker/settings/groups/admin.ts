import { boolean, type Group, secret, text } from '../fields.ts'

export const admin = {
  title: 'Administration',
  fields: {
    'endpoint.admin.enabled': boolean({ default: false, help: 'Serve the control panel at /admin.' }),
    'endpoint.admin.username': text({ default: 'admin', help: 'The user name for the control panel.' }),
    'endpoint.admin.secret': secret({
      help: 'The password for the control panel, which stays shut while it is blank.',
    }),
    'endpoint.api.enabled': boolean({
      default: false,
      help: 'Serve the HTTP API: /status, /configuration, /tasks, /inspect, /diagnosis, /usage and /metrics.',
    }),
    'endpoint.api.username': text({ default: 'admin', help: 'The user name for the HTTP API.' }),
    'endpoint.api.secret': secret({ help: 'The password for the HTTP API, which stays shut while it is blank.' }),
    'endpoint.health.enabled': boolean({ default: true, help: 'Serve /health, without credentials.' }),
    'endpoint.health.dependency_check': boolean({
      default: false,
      help: 'Have /health read from the sources and write to, read from and delete from each cache.',
    }),
  },
} satisfies Group
