// Turns wasm-bindgen's output into a small module, its bindings, and the same code as JavaScript.

import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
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

// A browser with Wasm seldom needs the SHA-256 search, so that is a module of its own.
const sdk = optimised((name) => name !== 'search');
const sha256 = Buffer.from(optimised((name) => name === 'search')).toString('base64url');
write('wasm/sdk.wasm', sdk);
write('wasm/sha256.js', `export default '${sha256}';\n`);
write('wasm/sha256.d.ts', 'declare const base64url: string;\nexport default base64url;\n');

let glue = read('sdk_bg.js', 'utf8').replace(/\bwasm\.(\w+)/g, (whole, name) =>
  shortNames.has(name) ? `wasm.${shortNames.get(name)}` : whole,
);
// Growing memory does not detach its old buffer in JavaScript, so a cached view would go stale.
for (const view of ['DataView', 'Uint8Array']) {
  const getter = `function get${view}Memory0() {`;
  glue = replaceFunction(glue, getter, `return new ${view}(wasm.memory.buffer);`);
}
// The strings are few and short, so they need no fast path, and no care for gigabytes of text.
glue = replaceFunction(
  glue,
  'function passStringToWasm0(arg, malloc, realloc) {',
  'return passArray8ToWasm0(new TextEncoder().encode(arg), malloc);',
);
glue = replaceFunction(
  glue,
  'function decodeText(bytes) {',
  'return new TextDecoder().decode(bytes);',
);
glue = glue.replace(
  /^(let |const )?cachedText(En|De)coder\b.*\n|^if \(!\('encodeInto'[\s\S]*?\n}\n/gm,
  '',
);
// The engine frees each object itself, and passes only values that convert, so neither the
// finalizers nor the clean-up after a failed conversion can run.
glue = glue
  .replace(/^const \w+ = \(typeof FinalizationRegistry.*\n.*\n.*\n/gm, '')
  .replace(
    /^ *(\w+Finalization|CLOSURE_DTORS)\.(un)?register\(.*\n|^if \(Symbol\.dispose\).*\n/gm,
    '',
  )
  .replace(/catch \(e\) {\n( *if \(ptr\d\).*\n)+ *throw e;/g, 'finally {');
// The classes that the SDK tests for are in every browser.
glue = glue.replace(
  /let result;\s*try {\s*result = (.*);\s*} catch \(_\) {\s*result = false;\s*}/g,
  'const result = $1;',
);
// Memory stays far below 2 GB, and calls do not nest, so these checks and conversions do nothing.
glue = glue
  .replace(/^.*out of js stack.*\n|^ *ptr = ptr >>> 0;\n/gm, '')
  .replace(/(\(-16\)|, [14]\)|arg[01]) >>> 0/g, '$1')
  .replace(/ [*/] 1\b| \+ 4 \* 0\b/g, '');
// The one closure is a listener that never drops itself, so it needs no count of its users.
const [, dropClosure] = /(wasm\.\w+)\(state\.a, state\.b\)/.exec(glue);
glue = replaceFunction(
  glue,
  'function makeClosure(arg0, arg1, f) {',
  `const real = (event) => f(arg0, arg1, event);
  real._wbg_cb_unref = () => ${dropClosure}(arg0, arg1);
  return real;`,
);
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
const whole = join(process.argv[2], 'whole.wasm');
writeFileSync(
  whole,
  optimised(() => true),
);
const converted = execFileSync(process.execPath, [
  'node_modules/binaryen/bin/wasm2js',
  ...[whole, '--emscripten', '-O'],
]);
const fallback = `${converted}\nexport default instantiate;`;
write('wasm/fallback.js', transformSync(fallback, { minify: true, format: 'esm' }).code);
write('wasm/fallback.d.ts', 'export default function instantiate(imports: object): object;\n');

/** The module with only the exports that `keeps` accepts, and the code that they reach. */
function optimised(keeps) {
  const module = binaryen.parseText(text);
  for (const name of shortNames.values()) if (!keeps(name)) module.removeExport(name);
  module.setFeatures(binaryen.Features.MVP);
  binaryen.setOptimizeLevel(2);
  binaryen.setShrinkLevel(2);
  module.optimize();
  module.optimize();
  if (!module.validate()) throw new Error('The module uses features that wasm2js lacks.');
  return module.emitBinary();
}

function replaceFunction(source, head, body) {
  const start = source.indexOf(head);
  if (start < 0) throw new Error(`wasm-bindgen no longer generates "${head}".`);
  return `${source.slice(0, start)}${head} ${body} ${source.slice(source.indexOf('\n}', start))}`;
}
