// Stands in for hCaptcha's api.js.

import type { BotDefenseError, ErrorCode } from '../errors.js';
import { query, standIn } from './page.js';

const CODES: Partial<Record<ErrorCode, string>> = {
  rate_limited: 'rate-limited',
  network: 'network-error',
  offline: 'network-error',
  misconfigured: 'invalid-data',
  timeout: 'challenge-expired',
  aborted: 'challenge-closed',
};
const describeError = ({ code }: BotDefenseError) => CODES[code] ?? 'challenge-error';

const asRecaptcha = !/^(off|false)$/.test(`${query.get('recaptchacompat')}`);

standIn(
  {
    globals: asRecaptcha ? ['hcaptcha', 'grecaptcha'] : ['hcaptcha'],
    selector: asRecaptcha ? '.h-captcha,.g-recaptcha' : '.h-captcha',
    idOf: (index) => `hcaptcha-widget-${index}`,
    behaviourOf: ({ size }) => ({
      fieldNames: ['h-captcha-response', ...(asRecaptcha ? ['g-recaptcha-response'] : [])],
      isOnDemand: size === 'invisible',
      isQuiet: size === 'invisible',
      describeError,
    }),
  },
  ({ find, execute }) => ({
    execute(target?: unknown, options?: { async?: boolean }) {
      // The id may be left out.
      const given = target?.constructor === Object ? (target as typeof options) : options;
      const earned = execute(given === target ? undefined : target);
      if (!given?.async) return undefined;
      return earned.then(
        ({ token, sessionId }) => ({ response: token, key: sessionId }),
        (error) => Promise.reject(describeError(error)),
      );
    },
    getRespKey: (target?: unknown) => find(target)?.peek()?.sessionId ?? '',
    close: (target?: unknown) => find(target)?.cancel(),
    /** Data for hCaptcha Enterprise, which has no use here. */
    setData() {},
  }),
);
