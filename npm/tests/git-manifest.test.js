// `npm install` of a git URL reads the manifest at the root, which must offer what this one does.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from './support/processes.js';

test('the root manifest is the package manifest, seen from one folder up', () => {
  const read = (path) => readFileSync(join(ROOT, path), 'utf8');
  const moved = JSON.parse(read('npm/package.json').replaceAll('generated/', 'npm/generated/'));
  const { scripts: _scripts, devDependencies: _tools, ...published } = moved;
  assert.deepEqual(JSON.parse(read('package.json')), { ...published, private: true });
});
