import english, { type Messages } from '../languages/en.js';
import { loadLanguage } from '../parts/bundled.js';
import type { State } from '../types.js';

export interface Wording {
  language: string;
  messages: Required<Messages>;
}

export const ENGLISH: Wording = { language: 'en', messages: english };

export function languageAt(element: Element): string {
  return element.closest<HTMLElement>('[lang]')?.lang || navigator.language;
}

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
  const fillWhen = (text: string, seconds: number) => {
    const format = new Intl.RelativeTimeFormat(language);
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
  if (code === 'rate_limited') return fillWhen(messages.rateLimited, retryAfter);
  if (code === 'offline') return messages.offline;
  const mayPass = code === 'verification_failed' || code === 'network' || code === 'timeout';
  return mayPass ? messages.error : messages.unavailable;
}
