// Loads widget.js's lazy parts from the server that it came from.

import type { CreateEngine, EngineModule } from '../engine/contract.js';
import { describe, describeEarly } from '../gate/describe.js';
import english, { early, type Messages } from '../languages/en.js';

/** Filled in by the build. Later releases must keep this shape: see `importPart`. */
declare const PARTS: { engine: string; ahead: string; language: string; languages: string[] };
/** This file's URL, if it runs as a module. Filled in by the build. */
declare const MODULE_URL: string | 0;
/** Whether this is widget.js, which has little room. Filled in by the build. */
declare const IS_ENTRY: boolean;

const scriptUrl =
  MODULE_URL ||
  document.querySelector<HTMLScriptElement>('script[src*="/bot-defense/widget.js"]')?.src;

export const parts = PARTS;
/** The engine brings the texts that widget.js leaves out. */
export const texts = IS_ENTRY
  ? { english: early as Required<Messages>, describe: describeEarly }
  : { english, describe };
/** Empty for a copy that a cache or a bundler has renamed or inlined: the page names the server. */
export const defaultServer =
  /^([^?#]*\/)bot-defense\/(widget\.js|assets)/.exec(`${scriptUrl}`)?.[1] ?? '';

export async function loadEngine(server?: string): Promise<CreateEngine> {
  const module = await importPart<EngineModule>(({ engine }) => engine, server);
  Object.assign(texts.english, module.english);
  texts.describe = module.describe ?? texts.describe;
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
async function importPart<T>(pick: (names: typeof PARTS) => string, server = ''): Promise<T> {
  const importFile = (root: string, path: string) =>
    import(new URL(`${root.replace(/\/+$/, '')}/bot-defense/${path}`, location.href).href);
  try {
    return await importFile(defaultServer || server, pick(parts));
  } catch {
    const query = `?${Date.now()}`;
    const present = await importFile(server, `widget.js${query}`);
    return importFile(server, pick(present.parts) + query);
  }
}
