import english, { type Messages } from '../languages/en.js';
import { loadLanguage } from '../parts/bundled.js';
import type { State } from '../types.js';

export interface Wording {
  language: string;
  messages: Messages;
}

export const ENGLISH: Wording = { language: 'en', messages: english };

/** The translation for a tag such as `pt-BR`. English if there is none; rejects if it is lost. */
export async function loadWording(tag: string): Promise<Wording> {
  const lower = tag.toLowerCase();
  const language = /^zh[-_](hant|tw|hk|mo)/.test(lower) ? 'zh-hant' : lower.replace(/[-_].*/, '');
  const translation = await loadLanguage(language);
  return translation ? { language, messages: translation.default } : ENGLISH;
}

/** What to tell the visitor in this state. */
export function describe(state: State, { language, messages }: Wording): string {
  const { status } = state;
  if (status === 'idle') return '';
  if (status === 'working') return messages.verifying;
  if (status === 'captcha' || status === 'liveness') return messages.challenge;
  if (status !== 'failed') return messages[status];
  const { code, attemptsRemaining, retryAfter = 60 } = state.error;
  if (attemptsRemaining) return messages.failed.replace('{count}', `${attemptsRemaining}`);
  if (code === 'rate_limited') {
    const format = new Intl.RelativeTimeFormat(language);
    const when =
      retryAfter < 120
        ? format.format(retryAfter, 'second')
        : format.format(Math.ceil(retryAfter / 60), 'minute');
    return messages.rateLimited.replace('{when}', when);
  }
  if (code === 'offline') return messages.offline;
  const mayPass = code === 'verification_failed' || code === 'network' || code === 'timeout';
  return mayPass ? messages.error : messages.unavailable;
}
