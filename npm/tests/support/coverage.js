// Records what Chromium runs, when `cargo xtask coverage` asks. Node records its own.

import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from './processes.js';

export const FOLDER = resolve(ROOT, process.env.CARGO_TARGET_DIR ?? 'target', 'coverage');
export const INLINE_MAP = '\n//# sourceMappingURL=data:application/json;base64,';
const wanted = Boolean(process.env.NODE_V8_COVERAGE);

/** Each built script as `{name, code, map}`. */
export const builtScripts = () => JSON.parse(readFileSync(join(FOLDER, 'maps.json')));

/** Starts counting in a Playwright page. The function that it gives saves the counts. */
export async function cover(page) {
  if (!wanted) return () => {};
  await page.coverage.startJSCoverage({ resetOnNavigation: false });
  return async () => {
    // A page that is closed, or in the middle of a navigation, goes uncounted.
    const stopping = page.coverage.stopJSCoverage().catch(() => []);
    const result = await Promise.race([stopping, sleep(10_000, [], { ref: false })]);
    mkdirSync(join(FOLDER, 'v8'), { recursive: true });
    writeFileSync(join(FOLDER, 'v8', `${randomUUID()}.json`), JSON.stringify({ result }));
  };
}

/** esbuild's options for an application that bundles the package, so that it maps to the sources. */
export function mappingPackage() {
  if (!wanted) return {};
  const scripts = builtScripts();
  const setup = (build) =>
    build.onLoad({ filter: /generated\/package\/esm\// }, ({ path }) => {
      const { code, map } = scripts.find(({ name }) => name === basename(path));
      return { contents: code + INLINE_MAP + Buffer.from(JSON.stringify(map)).toString('base64') };
    });
  return { sourcemap: 'inline', plugins: [{ name: 'maps', setup }] };
}
