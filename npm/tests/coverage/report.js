// Maps V8's counts back to the TypeScript, as LCOV. A line counts if some code is built from it,
// and has run if any of that code has. So types, comments and blank lines count for nothing.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { eachMapping, TraceMap } from '@jridgewell/trace-mapping';
import { transformSync } from 'esbuild';
import { builtScripts, FOLDER, INLINE_MAP } from '../support/coverage.js';
import { ROOT } from '../support/processes.js';

const SOURCES = ['npm/src', 'dashboard/src', 'examples/demo/src'];

/** By each source's URL, whether each of its lines has run. */
const files = new Map();
for (const folder of SOURCES) {
  for (const name of readdirSync(join(ROOT, folder), { recursive: true })) {
    if (/\.tsx?$/.test(name)) files.set(pathToFileURL(join(ROOT, folder, name)).href, new Map());
  }
}

const maps = new Map(builtScripts().map(({ code, map }) => [code, new TraceMap(map)]));
for (const map of maps.values()) addLines(map);
for (const [url, lines] of files) if (lines.size === 0) addLines(mapOfUnbundled(url));

for (const name of readdirSync(join(FOLDER, 'v8'))) {
  const { result } = JSON.parse(readFileSync(join(FOLDER, 'v8', name)));
  for (const { url, source, functions } of result) {
    const isPackage = url.startsWith(pathToFileURL(join(ROOT, 'npm/generated')).href);
    const code = source ?? (isPackage ? readFileSync(new URL(url), 'utf8') : '');
    const map = maps.get(code) ?? inlineMap(code);
    if (map) markLines(code, map, functions);
  }
}

const records = [...files].map(([url, lines]) => {
  const counts = [...lines].sort(([a], [b]) => a - b).map(([line, run]) => `DA:${line},${+run}\n`);
  return `SF:${fileURLToPath(url)}\n${counts.join('')}end_of_record\n`;
});
writeFileSync(join(FOLDER, 'typescript.lcov'), records.join(''));

function addLines(map) {
  eachMapping(map, ({ source, originalLine }) => files.get(source)?.set(originalLine, false));
}

function markLines(code, map, functions) {
  const hasRun = new Uint8Array(code.length);
  // Ranges nest, and the innermost decides.
  const length = ({ startOffset, endOffset }) => endOffset - startOffset;
  const ranges = functions.flatMap(({ ranges }) => ranges).sort((a, b) => length(b) - length(a));
  for (const { count, startOffset, endOffset } of ranges) {
    hasRun.fill(count > 0, startOffset, endOffset);
  }
  const starts = [0, ...[...code.matchAll(/\r?\n|[\u2028\u2029]/g)].map(endOf)];
  eachMapping(map, ({ generatedLine, generatedColumn, source, originalLine }) => {
    const lines = files.get(source);
    if (lines?.has(originalLine) && hasRun[starts[generatedLine - 1] + generatedColumn]) {
      lines.set(originalLine, true);
    }
  });
}

function endOf(match) {
  return match.index + match[0].length;
}

/** Of a test's application, which names the package's sources from a folder of its own. */
function inlineMap(code) {
  const encoded = code.split(INLINE_MAP)[1];
  if (!encoded) return undefined;
  const map = JSON.parse(Buffer.from(encoded, 'base64'));
  const npm = pathToFileURL(join(ROOT, 'npm/')).href;
  const sources = map.sources.map((source) => source.replace(/^(\.\.\/)+/, npm));
  return new TraceMap({ ...map, sources });
}

function mapOfUnbundled(url) {
  const options = { loader: url.split('.').at(-1), sourcefile: url, sourcemap: true };
  return new TraceMap(transformSync(readFileSync(new URL(url), 'utf8'), options).map);
}
