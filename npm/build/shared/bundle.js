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
  const plugins = [...(options.plugins ?? []), constantsFirst];
  const code = await bundle(entry, { supported: { 'optional-chain': true }, ...options, plugins });
  const compress = {
    passes: 4,
    hoist_funs: true,
    pure_getters: true,
    unsafe: true,
    unsafe_arrows: true,
    unsafe_methods: true,
  };
  const settings = { module: true, ecma: 2020, compress };
  // A second run finds constants that the first has only just uncovered.
  const once = await minify(code, settings);
  return (await minify(once.code, { ...settings, format: { preamble } })).code;
}

/** Source files end with their constants, but a minifier inlines only those that come first. */
const constantsFirst = {
  name: 'constants first',
  setup(build) {
    build.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const constant = /^const [A-Z_]+ = ([\d_.]+|'.*');$/gm;
      const text = readFileSync(path, 'utf8');
      // On the first line, so that all others keep their numbers.
      const contents = (text.match(constant) ?? []).join('') + text.replace(constant, '');
      return { contents, loader: 'ts' };
    });
  },
};

/** The constants that both builds of the SDK fill in. */
export async function sharedConstants() {
  const css = (file) => {
    const { code } = transformSync(readFileSync(file, 'utf8'), { loader: 'css', minify: true });
    return JSON.stringify(code.trim().replaceAll(', ', ','));
  };
  return {
    VIEW_CSS: css('src/gate/view.css'),
    STEPS_CSS: css('src/gate/steps.css'),
    SOURCE_RANK_STEPS: JSON.stringify(sourceRankSteps()),
    WORKER_SOURCE: JSON.stringify(await bundleSmall('src/engine/worker.ts', { format: 'iife' })),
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
  // As text, from the first character after the backslash, they compress better than as numbers.
  return String.fromCharCode(...ranks.map((rank, at) => 93 + rank - (ranks[at - 1] ?? 0)));
}
