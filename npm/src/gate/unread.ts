// A submit that the page cancels leaves its token for the next one, unless anything has read it:
// what was read may have been sent.

import type { Result } from '../types.js';

export interface Unread {
  /** The token has gone into `field`. Returns the result to show to the page. */
  watch(field: HTMLInputElement): Result;
  /** The result, while it can be used again. */
  peek(): Result | undefined;
}

export function keepUnread(result: Result): Unread {
  // The wall clock is used because it runs on while a device sleeps.
  let freshUntil = Date.now() + (result.expiresInMs ?? 0) * FRESH_SHARE;
  const onRead = () => {
    freshUntil = 0;
  };
  return {
    watch(field) {
      field.form?.addEventListener('formdata', onRead, { once: true });
      Object.defineProperty(field, 'value', {
        configurable: true,
        get() {
          onRead();
          return Reflect.get(HTMLInputElement.prototype, 'value', field);
        },
        set: (next) => Reflect.set(HTMLInputElement.prototype, 'value', next, field),
      });
      return {
        ...result,
        get token() {
          onRead();
          return result.token;
        },
      };
    },
    peek: () => (Date.now() < freshUntil ? result : undefined),
  };
}

/** The rest of a token's life is left for the request that carries it. */
const FRESH_SHARE = 0.8;
