// Loads widget.js's lazy parts from the server that it came from.

import type { CreateEngine, EngineModule } from '../engine/contract.js';
import type { Messages } from '../languages/en.js';
import { late } from './served-late.js';
import { fileUrl } from './url.js';

/** Filled in by the build. Later releases must keep this shape: see `importPart`. */
declare const PARTS: { engine: string; ahead: string; language: string; languages: string[] };
/** This file's URL, if it runs as a module. Filled in by the build. */
declare const MODULE_URL: string | 0;

const scriptUrl =
  MODULE_URL ||
  document.querySelector<HTMLScriptElement>('script[src*="/bot-defense/widget.js"]')?.src;

export const parts = PARTS;
/** Empty for a copy that a cache or a bundler has renamed or inlined: the page names the server. */
export const defaultServer =
  /^([^?#]*\/)bot-defense\/(widget\.js|assets)/.exec(`${scriptUrl}`)?.[1] ?? '';

export async function loadEngine(server?: string): Promise<CreateEngine> {
  const module = await importPart<EngineModule>(({ engine }) => engine, server);
  Object.assign(late, module, { english: Object.assign(late.english, module.english) });
  return module.load();
}

export function loadAhead(server?: string): Promise<typeof import('../ahead/element.js')> {
  return importPart(({ ahead }) => ahead, server);
}

export function loadLanguage(
  code: string,
  server?: string,
): Promise<{ default: Required<Messages> }> | undefined {
  if (!parts.languages.includes(code)) return undefined;
  return importPart(({ language }) => language.replace('*', code), server);
}

/**
 * A widget.js from a cache may name files that an upgraded server no longer has, so on failure the
 * server's present widget.js is asked for the names. The query also gets past browsers' memory of a
 * failed import.
 */
async function importPart<T>(pick: (names: typeof PARTS) => string, server?: string): Promise<T> {
  try {
    return await import(fileUrl(pick(parts), defaultServer || server));
  } catch {
    const query = `?${Date.now()}`;
    const present = await import(fileUrl(`widget.js${query}`, server));
    return import(fileUrl(pick(present.parts) + query, server));
  }
}
