// What a visitor downloads, as the server sends it.

import assert from 'node:assert/strict';
import { readdirSync, statSync } from 'node:fs';
import { test } from 'node:test';

const WIDGET = new URL('../generated/widget/', import.meta.url);
const brotliBytes = (file) => statSync(new URL(`${file}.br`, WIDGET)).size;

test('the first script is at most 6 KB with Brotli', () => {
  const bytes = brotliBytes('widget.js');
  assert.ok(bytes <= 6000, `${bytes} bytes`);
});

test('all files on the default path, with any one language, are at most 32 KB with Brotli', () => {
  const files = readdirSync(new URL('assets', WIDGET)).filter((file) => /\.(js|wasm)$/.test(file));
  const sizes = (pattern) =>
    files.filter((file) => pattern.test(file)).map((file) => brotliBytes(`assets/${file}`));
  const [[engine], [sdk], [worker]] = [sizes(/^engine-/), sizes(/^sdk-/), sizes(/^worker-/)];
  const language = Math.max(...sizes(/^[a-z]{2}-/));
  const bytes = brotliBytes('widget.js') + engine + sdk + worker + language;
  assert.ok(bytes <= 32_000, `${bytes} bytes`);
});
