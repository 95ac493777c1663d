import { clickThrough } from 'edgeloupe'

/** Shows images to those who agree to the terms. Needs the secret TERMS_KEY. */
export default clickThrough<{ TERMS_KEY: string }>({
  label: 'Terms of use',
  note: 'These images are for private study only.',
  secret: (env) => env.TERMS_KEY,
})
