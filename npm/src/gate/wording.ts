import { loadLanguage, texts } from '../parts/bundled.js';
import type { Wording } from './describe.js';

export type { Wording };

export const ENGLISH: Wording = { language: 'en', messages: texts.english };

export function languageAt(element: Element): string {
  return element.closest<HTMLElement>('[lang]')?.lang || navigator.language;
}

/** The translation for a tag such as `pt-BR`. English if there is none; rejects if it is lost. */
export async function loadWording(tag: string, server?: string): Promise<Wording> {
  const lower = tag.toLowerCase();
  const language = /^zh[-_](hant|tw|hk|mo)/.test(lower) ? 'zh-hant' : lower.replace(/[-_].*/, '');
  const translation = await loadLanguage(language, server);
  return translation ? { language, messages: translation.default } : ENGLISH;
}
