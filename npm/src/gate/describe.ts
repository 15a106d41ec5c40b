// Picks the words for a state.

import type { Messages } from '../languages/en.js';
import type { State } from '../types.js';

export interface Wording {
  language: string;
  messages: Required<Messages>;
}

/** What to tell the visitor in this state, once it has lasted for `passed` seconds. */
export function describe(state: State, { language, messages }: Wording, passed = 0): string {
  const { status } = state;
  const fillWhen = (text: string, seconds: number) => {
    const format = new Intl.RelativeTimeFormat(language, { numeric: 'auto' });
    const when =
      seconds < 120
        ? format.format(seconds, 'second')
        : format.format(Math.ceil(seconds / 60), 'minute');
    return text.replace('{when}', when);
  };
  if (status === 'idle') return '';
  if (state.confirmation && status === 'captcha') return messages.confirm;
  if (state.confirmation && status === 'waiting') {
    // Each change is read out, so the time falls by the minute, and at the end by ten seconds.
    const seconds = state.secondsLeft || 1;
    const step = seconds > 60 ? 60 : 10;
    return fillWhen(messages.confirmWaiting, Math.ceil(seconds / step) * step);
  }
  if (status === 'working') return messages.verifying;
  if (status === 'captcha' || status === 'liveness') return messages.challenge;
  if (status !== 'failed') return messages[status];
  const { code, attemptsRemaining, retryAfter = 60 } = state.error;
  if (attemptsRemaining) return messages.failed.replace('{count}', `${attemptsRemaining}`);
  if (code === 'rate_limited')
    return fillWhen(messages.rateLimited, Math.max(retryAfter - passed, 0));
  if (code === 'offline') return messages.offline;
  const mayPass = code === 'verification_failed' || code === 'network' || code === 'timeout';
  return mayPass ? messages.error : messages.unavailable;
}

/** As `describe`, for the few states that there are before the engine has loaded. */
export function describeEarly(state: State, { messages }: Wording): string {
  if (state.status === 'idle') return '';
  if (state.status !== 'failed') return messages.verifying;
  return state.error.code === 'offline' ? messages.offline : messages.error;
}
