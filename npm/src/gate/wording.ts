import { loadLanguage } from '../parts/bundled-language.js';
import { late } from '../parts/bundled-view.js';
import type { Wording } from './describe.js';

export type { Wording };

export const ENGLISH: Wording = { language: 'en', messages: late.english };

export function languageAt(element: Element): string {
  return element.closest<HTMLElement>('[lang]')?.lang || navigator.language;
}

/** The translation for a tag such as `pt-BR`. English if there is none; rejects if it is lost. */
export async function loadWording(tag: string, server?: string): Promise<Wording> {
  const language = /^zh[-_](hant|tw|hk|mo)/i.test(tag)
    ? 'zh-hant'
    : tag.toLowerCase().replace(/[-_].*/, '');
  const translation = await loadLanguage(language, server);
  return translation ? { language, messages: translation.default } : ENGLISH;
}
