// Loads widget.js's lazy parts from the server that it came from.

import type { CreateEngine, EngineModule } from '../engine/contract.js';
import type { Messages } from '../languages/en.js';

/** Filled in by the build. Later releases must keep this shape: see `importPart`. */
declare const PARTS: { engine: string; ahead: string; language: string; languages: string[] };

export const parts = PARTS;
export const defaultServer = new URL('..', import.meta.url).href;

export async function loadEngine(): Promise<CreateEngine> {
  return (await importPart<EngineModule>(({ engine }) => engine)).load();
}

export function loadAhead(): Promise<typeof import('../ahead/element.js')> {
  return importPart(({ ahead }) => ahead);
}

export function loadLanguage(code: string): Promise<{ default: Required<Messages> }> | undefined {
  if (!parts.languages.includes(code)) return undefined;
  return importPart(({ language }) => language.replace('*', code));
}

/**
 * A widget.js from a cache may name files that an upgraded server no longer has, so on failure the
 * server's present widget.js is asked for the names. The query also gets past browsers' memory of a
 * failed import.
 */
async function importPart<T>(pick: (names: typeof PARTS) => string): Promise<T> {
  const importFile = (path: string) => import(new URL(path, import.meta.url).href);
  try {
    return await importFile(pick(parts));
  } catch {
    const query = `?${Date.now()}`;
    const present = await importFile(query);
    return importFile(pick(present.parts) + query);
  }
}
