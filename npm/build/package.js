// Builds the npm package: ES modules, CommonJS, and type declarations for both.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { build, transformSync } from 'esbuild';
import { withoutBareImports } from './shared/bare-imports.js';
import { sharedConstants, TARGET } from './shared/bundle.js';
import { write } from './shared/publish.js';

const ENTRIES = {
  index: 'src/index.ts',
  element: 'src/element.ts',
  react: 'src/react/index.ts',
  server: 'src/server/index.ts',
};

const constants = await sharedConstants();
write('package/worker.js', JSON.parse(constants.WORKER_SOURCE));

const { outputFiles, metafile } = await build({
  entryPoints: ENTRIES,
  outdir: 'out',
  bundle: true,
  splitting: true,
  write: false,
  metafile: true,
  packages: 'external',
  charset: 'utf8',
  format: 'esm',
  target: TARGET,
  minifyWhitespace: true,
  define: {
    ...constants,
    WASM_BASE64: JSON.stringify(readFileSync('generated/wasm/sdk.wasm', 'base64url')),
  },
});
const modules = new Map(
  outputFiles.map(({ path, text }) => [basename(path), withoutBareImports(text)]),
);
for (const [file, text] of modules) write(`package/esm/${file}`, withHints(text));

// CommonJS has the entries and what they need at once. It shares the lazy parts, which are large.
const eager = new Set(Object.keys(ENTRIES).map((name) => `${name}.js`));
for (const file of eager) {
  for (const { path, kind, external } of metafile.outputs[`out/${file}`].imports) {
    if (kind === 'import-statement' && !external) eager.add(basename(path));
  }
  const text = modules.get(file).replaceAll('import("./', 'import("../esm/');
  const options = { format: 'cjs', platform: 'node', charset: 'utf8', minifyWhitespace: true };
  write(`package/cjs/${file}`, withHints(transformSync(text, options).code));
}
write('package/cjs/package.json', '{ "type": "commonjs" }\n');

const types = mkdtempSync(join(tmpdir(), 'bot-defense-types-'));
const flags = ['--declaration', '--emitDeclarationOnly', '--outDir', types];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...flags], { stdio: 'inherit' });
const declarationOf = (source) => source.replace(/^src\/|\.ts$/g, '');
// Only the declarations that an entry leads to.
const reached = new Set(Object.values(ENTRIES).map(declarationOf));
for (const name of reached) {
  const text = readFileSync(join(types, `${name}.d.ts`), 'utf8');
  for (const [, path] of text.matchAll(/['"](\.\.?\/[^'"]+)\.js['"]/g)) {
    reached.add(new URL(path, `file:///${name}`).pathname.slice(1));
  }
  for (const format of ['esm', 'cjs']) write(`package/${format}/${name}.d.ts`, text);
}
for (const [name, source] of Object.entries(ENTRIES)) {
  if (reached.has(name)) continue;
  const text = `export * from './${declarationOf(source)}.js';\n`;
  for (const format of ['esm', 'cjs']) write(`package/${format}/${name}.d.ts`, text);
}
rmSync(types, { recursive: true });

/** Tells bundlers to leave the import in src/parts/retry.ts alone. Minifying drops such comments. */
function withHints(code) {
  return code.replace(
    'import(retryUrl',
    'import(/* webpackIgnore: true */ /* @vite-ignore */ retryUrl',
  );
}
