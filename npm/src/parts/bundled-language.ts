// Loads a translation through the application's bundler. For widget.js, the build puts ./served.ts
// in this file's place.

import type { Messages } from '../languages/en.js';
import { retrying } from './retry.js';

/** Undefined for a language that has no translation. */
export function loadLanguage(
  code: string,
  _server?: string,
): Promise<{ default: Required<Messages> }> | undefined {
  const importing = Object.keys(LANGUAGES).includes(code) ? LANGUAGES[code]?.() : undefined;
  return importing && retrying(importing);
}

const LANGUAGES: Record<string, () => Promise<{ default: Required<Messages> }>> = {
  ar: () => import('../languages/ar.js'),
  de: () => import('../languages/de.js'),
  es: () => import('../languages/es.js'),
  fa: () => import('../languages/fa.js'),
  fr: () => import('../languages/fr.js'),
  he: () => import('../languages/he.js'),
  hi: () => import('../languages/hi.js'),
  id: () => import('../languages/id.js'),
  it: () => import('../languages/it.js'),
  ja: () => import('../languages/ja.js'),
  ko: () => import('../languages/ko.js'),
  nl: () => import('../languages/nl.js'),
  pl: () => import('../languages/pl.js'),
  pt: () => import('../languages/pt.js'),
  ru: () => import('../languages/ru.js'),
  tr: () => import('../languages/tr.js'),
  uk: () => import('../languages/uk.js'),
  zh: () => import('../languages/zh.js'),
  'zh-hant': () => import('../languages/zh-hant.js'),
};
