import { readFileSync } from 'node:fs';
import { build, transformSync } from 'esbuild';
import { minify } from 'terser';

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

/** As `bundle`, and about 6% smaller with Brotli. `preamble` is put first, as it is. */
export async function bundleSmall(entry, options = {}, preamble = undefined) {
  // Chrome 90 mishandles only `f?.(...spread)`, which the SDK does not use.
  const code = await bundle(entry, { supported: { 'optional-chain': true }, ...options });
  const module = options.format !== 'iife';
  const compress = { passes: 4, hoist_funs: true, pure_getters: true, unsafe_arrows: true };
  const settings = { module, ecma: 2020, compress };
  // A second run finds constants that the first has only just uncovered.
  const once = await minify(code, settings);
  return (await minify(once.code, { ...settings, format: { preamble } })).code;
}

/** The constants that both builds of the SDK fill in. */
export async function sharedConstants() {
  const css = readFileSync('src/gate/view.css', 'utf8');
  return {
    VIEW_CSS: JSON.stringify(
      transformSync(css, { loader: 'css', minify: true }).code.trim().replaceAll(', ', ','),
    ),
    SOURCE_RANK_STEPS: JSON.stringify(sourceRankSteps()),
    WORKER_SOURCE: JSON.stringify(await bundle('src/engine/worker.ts', { format: 'iife' })),
  };
}

/** HashWX's source permutations, from the crate, in the form that src/engine/hashwx.ts reads. */
export function sourceRankSteps() {
  const table = readFileSync(new URL('../../../hashwx/src/tables.rs', import.meta.url), 'utf8');
  const rankOf = (digits) =>
    digits.reduce((rank, digit, at) => {
      const smallerLater = digits.slice(at).filter((later) => later < digit).length;
      return rank * (8 - at) + smallerLater;
    }, 0);
  const ranks = table.match(/(?<=0o)\d{8}/g).map((entry) => rankOf([...entry]));
  return ranks.map((rank, at) => rank - (ranks[at - 1] ?? 0));
}
