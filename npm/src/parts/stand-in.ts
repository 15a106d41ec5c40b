// Loads the lazy parts for a script that stands in for a hosted CAPTCHA's. The build puts this file
// in the place of ./bundled.ts. It is a classic script, so it has no `import.meta`.

import type { CreateEngine, EngineModule } from '../engine/contract.js';
import type { Messages } from '../languages/en.js';

/** Filled in by the build. */
declare const PARTS: { engine: string; language: string; languages: string[] };

const { engine, language, languages } = PARTS;
const OWN_PATH = /(\/bot-defense(\/hcaptcha)?)?\/(turnstile\/v0|recaptcha|1)\/api\.js$/;

export const scriptUrl = new URL((document.currentScript as HTMLScriptElement).src, location.href);
export const defaultServer = scriptUrl.origin + scriptUrl.pathname.replace(OWN_PATH, '');

export async function loadEngine(): Promise<CreateEngine> {
  const part = importFile<EngineModule>(engine).catch(async () => {
    // An upgraded server has another engine, which its present script names. The query also gets
    // past browsers' memory of a failed import.
    const query = `?${Date.now()}`;
    const present = await (await fetch(scriptUrl.origin + scriptUrl.pathname + query)).text();
    return importFile<EngineModule>(present.match(/assets\/engine-\w+\.js/) + query);
  });
  return (await part).load();
}

export function loadLanguage(code: string): Promise<{ default: Required<Messages> }> | undefined {
  return languages.includes(code) ? importFile(language.replace('*', code)) : undefined;
}

function importFile<T>(path: string): Promise<T> {
  return import(`${defaultServer}/bot-defense/${path}`);
}
