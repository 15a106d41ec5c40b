// Browsers that do SHA-256 work still get in when the site's allowance for them is used up.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cached } from './support/releases.js';
import { assertAccepted, setUp, visit } from './support/visit.js';

const withoutWasm = (page) => page.addInitScript('delete window.WebAssembly');
const clients = {
  first: cached('first'),
  second: (page) => withoutWasm(page).then(() => cached('second')(page)),
  current: withoutWasm,
};
const settings = {
  work: { difficulty: 16 },
  wait: { duration: '1s', site_limit: { count: 1, per: '10m' } },
  limits: { register: { count: 100, per: '1m' } },
};
const { site, browser } = await setUp({
  settings: { allow_ips: [] },
  sites: Object.fromEntries(Object.keys(clients).map((name) => [name, settings])),
});

for (const [name, prepare] of Object.entries(clients)) {
  test(`the ${name} widget gets the allowance, then a wait, then more work`, async (t) => {
    const steps = [];
    for (const method of ['work', 'wait', 'work']) {
      const form = site.addForm(name);
      const { page, submit } = await visit(t, browser, form, { prepare });
      const [reply] = await Promise.all([page.waitForResponse('**/verify'), submit()]);
      await assertAccepted(form, method);
      steps.push(reply.status());
    }
    assert.deepEqual(steps, [202, 202, 202]);
  });
}
