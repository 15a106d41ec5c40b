// Each release's examples and the code of its manual, unchanged, against today's package.
// `cargo xtask check-releases` unpacks the releases, and runs this.

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { transformSync } from 'esbuild';
import { ROOT, temporaryFolder } from '../support/processes.js';

const RELEASES = ['first', 'second'].map((name) => [name, join(ROOT, 'target/releases', name)]);
const MODULES = join(ROOT, 'npm/node_modules');

/** The compiler's errors, with the release's options and `bot-defense` from the checkout `from`. */
function errors(release, from, include) {
  const types = (name, checkout) => ({
    [name]: [join(checkout, 'npm/generated/package/esm/index.d.ts')],
    [`${name}/*`]: [join(checkout, 'npm/generated/package/esm/*.d.ts')],
  });
  const others = { '*': [`${MODULES}/@types/*`, `${MODULES}/*`] };
  const paths = { ...types('bot-defense', from), ...types('released', release), ...others };
  const compilerOptions = { paths, typeRoots: [`${MODULES}/@types`] };
  const project = join(temporaryFolder(), 'tsconfig.json');
  const base = join(release, 'examples/tsconfig.json');
  writeFileSync(project, JSON.stringify({ extends: base, compilerOptions, include }));
  const { status, stdout } = spawnSync(join(MODULES, '.bin/tsc'), ['-p', project]);
  const found = `${stdout}`.split(/\n(?! )/).filter(Boolean);
  assert.equal(status === 0, found.length === 0, 'the compiler did not run');
  return found;
}

/** A folder with each block of code in the release's manual as a module. */
function manualOf(release) {
  const folder = temporaryFolder();
  const docs = readdirSync(join(release, 'docs')).map((name) => join('docs', name));
  for (const page of ['README.md', 'npm/README.md', ...docs].filter((it) => it.endsWith('.md'))) {
    const blocks = readFileSync(join(release, page), 'utf8').matchAll(/```[jt]sx?\n(.*?)```/gs);
    for (const { 1: code, index } of blocks) {
      // After one error of syntax, the compiler would check no types at all.
      if (!parses(code)) continue;
      writeFileSync(join(folder, `${page.replace('/', '-')}-${index}.tsx`), `${code}\nexport {};`);
    }
  }
  return folder;
}

function parses(code) {
  try {
    return Boolean(transformSync(code, { loader: 'tsx' }));
  } catch {
    return false;
  }
}

for (const [name, release] of RELEASES) {
  test(`the ${name} release's examples compile`, () => {
    assert.deepEqual(errors(release, ROOT), []);
  });

  // Its fragments use names that they do not define, so they have errors in their own release too.
  test(`the code in the ${name} release's manual has no new error`, () => {
    const include = [manualOf(release), join(ROOT, 'npm/tests/releases/manual.d.ts')];
    const place = (error) => error.match(/^.*? error TS\d+/)[0];
    const before = errors(release, release, include);
    assert.ok(
      before.some((error) => error.includes('Cannot find name')),
      'no types were checked',
    );
    const isNew = (error) => !before.map(place).includes(place(error));
    assert.deepEqual(errors(release, ROOT, include).filter(isNew), []);
  });
}

test("the latest release's exports and unions are as its callers expect", () => {
  const caller = join(ROOT, 'npm/tests/releases/caller.ts');
  assert.deepEqual(errors(RELEASES.at(-1)[1], ROOT, [caller]), []);
});
