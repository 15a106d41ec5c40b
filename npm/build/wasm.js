// Turns wasm-bindgen's output into a small module, its bindings, and the same code as JavaScript.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import binaryen from 'binaryen';
import { transformSync } from 'esbuild';
import { write } from './shared/publish.js';

const read = (file, encoding) => readFileSync(join(process.argv[2], file), encoding);

// The generated names hold hashes, which do not compress. The worker calls `search` by name.
const shortNames = new Map(['memory', 'search'].map((name) => [name, name]));
const importNames = [];
const text = binaryen
  .readBinary(read('sdk_bg.wasm'))
  .emitText()
  .replace(/\(import "[^"]+" "([^"]+)"/g, (_, name) => {
    return `(import "a" "i${importNames.push(name) - 1}"`;
  })
  .replace(/\(export "([^"]+)"/g, (_, name) => {
    if (!shortNames.has(name)) shortNames.set(name, `e${shortNames.size}`);
    return `(export "${shortNames.get(name)}"`;
  });
const module = binaryen.parseText(text);
module.setFeatures(binaryen.Features.MVP);
binaryen.setOptimizeLevel(2);
binaryen.setShrinkLevel(2);
module.optimize();
module.optimize();
if (!module.validate()) throw new Error('The module uses features that wasm2js lacks.');
write('wasm/sdk.wasm', module.emitBinary());

let glue = read('sdk_bg.js', 'utf8').replace(/\bwasm\.(\w+)/g, (whole, name) =>
  shortNames.has(name) ? `wasm.${shortNames.get(name)}` : whole,
);
// Growing memory does not detach its old buffer in JavaScript, so a cached view would go stale.
for (const view of ['DataView', 'Uint8Array']) {
  const getter = `function get${view}Memory0() {`;
  glue = replaceFunction(glue, getter, `return new ${view}(wasm.memory.buffer);`);
}
const importList = importNames.map((name, index) => `i${index}: ${name}`).join(', ');
write(
  'wasm/bindings.js',
  `${glue}
export const imports = { a: { ${importList} } };
export { __wbg_set_wasm as bindExports };
`,
);
write(
  'wasm/bindings.d.ts',
  `${read('sdk.d.ts', 'utf8').replaceAll(/^.*Symbol\.dispose.*\n/gm, '')}
export const imports: WebAssembly.Imports;
export function bindExports(exports: object): void;
`,
);

// One function that refers to nothing outside itself, so that its text can start a worker.
const converted = execFileSync(process.execPath, [
  'node_modules/binaryen/bin/wasm2js',
  ...['generated/wasm/sdk.wasm', '--emscripten', '-O'],
]);
const fallback = `${converted}\nexport default instantiate;`;
write('wasm/fallback.js', transformSync(fallback, { minify: true, format: 'esm' }).code);
write('wasm/fallback.d.ts', 'export default function instantiate(imports: object): object;\n');

function replaceFunction(source, head, body) {
  const start = source.indexOf(head);
  if (start < 0) throw new Error(`wasm-bindgen no longer generates "${head}".`);
  return `${source.slice(0, start)}${head} ${body} ${source.slice(source.indexOf('\n}', start))}`;
}
