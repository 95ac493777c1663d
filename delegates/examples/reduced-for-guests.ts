import { type Delegate, sameSecret } from 'edgeloupe'

/** Members, known by a cookie, see everything. Guests are sent to the same image at a quarter of its size. */
export default {
  preAuthorize(context) {
    const [numerator, denominator] = context.scaleConstraint ?? [1, 1]
    // Asked before the cookie is read, so that the reduced image stays public and shared caches can keep it.
    if (numerator / denominator <= 1 / 4) return true
    const { cookies, env } = context
    if (cookies.member && env.MEMBER_KEY && sameSecret(cookies.member, env.MEMBER_KEY)) return true
    return { status_code: 302, scale_numerator: 1, scale_denominator: 4 }
  },
} satisfies Delegate<{ MEMBER_KEY?: string }>
