// What the build scripts import, made to note source maps and to write nothing.

import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as esbuild from 'esbuild';
import * as terser from 'terser';
import { withoutBareImports } from '../../build/shared/bare-imports.js';

export { transformSync } from 'esbuild';
export { digest } from '../../build/shared/publish.js';

export const scripts = [];

export async function build(options) {
  const built = await esbuild.build(options);
  // Maps change the hashes in chunks' names, but no position.
  const mapped = await esbuild.build({ outdir: 'out', ...options, sourcemap: 'external' });
  const maps = mapped.outputFiles.filter(({ path }) => path.endsWith('.map'));
  for (const [index, { path, text }] of built.outputFiles.entries()) {
    const { names, sources, mappings } = JSON.parse(maps[index].text);
    const urls = sources.map((source) => pathToFileURL(resolve('out', source)).href);
    const map = { version: 3, names, sources: urls, mappings };
    scripts.push({ name: basename(path), code: withoutBareImports(text), map });
  }
  return built;
}

export async function minify(code, options) {
  const script = scripts.findLast((script) => script.code === code);
  const sourceMap = { content: script.map, asObject: true };
  const small = await terser.minify(code, { ...options, sourceMap });
  Object.assign(script, { code: small.code, map: small.map });
  return small;
}

export function write() {}

/** The build adds a line to the end of widget.js, which moves no position. */
export function publish(path, contents) {
  if (path === 'widget/widget.js') scripts.at(-1).code = contents;
}
