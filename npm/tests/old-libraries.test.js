// Pages whose libraries change the built-ins.

import assert from 'node:assert/strict';
import { test } from 'node:test';
import { library } from './support/libraries.js';
import { assertAccepted, CONFIRMING, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({ sites: { shop: CONFIRMING } });
const PROTOTYPE = library(site, 'prototype-js-core/prototype.js');

const pages = {
  'Prototype 1.7.3': PROTOTYPE,
  'the same, with no Wasm': `${PROTOTYPE}<script>delete window.WebAssembly</script>`,
  MooTools: library(site, 'mootools/lib/mootools-core-1.5.2-server.js'),
  // As earlier releases of those two do.
  'toJSON, reduce and Event of its own': `<script>
    Array.prototype.toJSON = function () { return '[' + this + ']' };
    String.prototype.toJSON = function () { return '"' + this + '"' };
    Array.prototype.reduce = function () { return this.length > 1 ? this : this[0] };
    window.Event = function (event) { this.target = event.target };
  </script>`,
};

for (const [name, tags] of Object.entries(pages)) {
  test(`${name}: one post, with a token`, async (t) => {
    const body = `${tags}<form method="post"><input id="email" name="email" autofocus>
      <bot-defense-gate site-key="shop"></bot-defense-gate>
      <button name="go" value="1" onclick="setTimeout(() => this.disabled = true)">Go</button></form>`;
    const form = site.addForm('shop', { body, policy: '' });
    const { page, submit } = await visit(t, browser, form, { hidesDriver: true });
    await submit();
    await page.locator('[part~=confirm]').click();
    const { fields } = await assertAccepted(form, 'confirmation');
    assert.deepEqual(
      [fields.email, fields.go, form.submissions.length],
      ['ada@example.org', '1', 1],
    );
  });
}
