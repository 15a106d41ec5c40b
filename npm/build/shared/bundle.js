import { readFileSync } from 'node:fs';
import { build, transformSync } from 'esbuild';

/** The oldest browsers that the built files are written for. */
export const TARGET = ['chrome90', 'firefox90', 'safari15'];

/** Bundles and minifies one script or style sheet. `options` are esbuild's. */
export async function bundle(entry, options = {}) {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    minify: true,
    charset: 'utf8',
    format: 'esm',
    target: TARGET,
    ...options,
  });
  return outputFiles[0].text;
}

/** The constants that both builds of the SDK fill in. */
export async function sharedConstants() {
  const css = readFileSync('src/gate/view.css', 'utf8');
  return {
    VIEW_CSS: JSON.stringify(transformSync(css, { loader: 'css', minify: true }).code.trim()),
    WORKER_SOURCE: JSON.stringify(await bundle('src/engine/worker.ts', { format: 'iife' })),
  };
}
