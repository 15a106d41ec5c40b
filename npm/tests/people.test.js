// People whose input comes through the operating system, in browsers that nothing drives. Each gets
// a token, and none is refused or asked to confirm.

import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { after, describe, test } from 'node:test';
import { BROWSERS } from './people/browsers.js';
import { PROGRAMS } from './people/desktop.js';
import { sitDown } from './people/person.js';
import { PLAIN_WAYS, WAYS_WITH_INPUT_METHOD, WAYS_WITH_MEMORY } from './people/ways.js';
import { skipWithoutCorpus } from './support/corpus.js';
import { findProgram, skipWithout, until } from './support/processes.js';
import { startServer } from './support/server.js';

const server = await startServer({
  origins: ['http://127.0.0.1:*'],
  settings: { allow_ips: [] },
  sites: { shop: { work: { difficulty: 64 }, allow_webdriver: false } },
});
after(() => server.stop());

/** The statuses in which the visitor has to do something. */
const STOPS = ['captcha', 'failed'];
const missing = PROGRAMS.filter((name) => !existsSync(name) && !findProgram('', name));
const noDesktop = skipWithout(missing.join(', '), !missing.length) || skipWithoutCorpus();

for (const [name, browser] of Object.entries(BROWSERS)) {
  const skip = noDesktop || skipWithout(name, browser.program);
  describe(name, { skip }, () => sit(browser, {}, PLAIN_WAYS));
  describe(`${name} with IBus`, { skip }, () => {
    const ways = { ...(browser.hasAutofill && WAYS_WITH_MEMORY), ...WAYS_WITH_INPUT_METHOD };
    sit(browser, { hasInputMethod: true, remembers: true }, ways);
  });
}

function sit(browser, setUp, ways) {
  let seated;
  after(async () => (await seated)?.leave());

  for (const [way, fillIn] of Object.entries(ways)) {
    test(way, async (t) => {
      seated ??= sitDown(browser, server, 'shop', setUp);
      const person = await seated;
      const site = await person.visit();
      const expected = await fillIn(person, site);
      const isStopped = ({ statuses }) => statuses.some((status) => STOPS.includes(status));
      const { fields, verdict, ...seen } = await until(
        'the form to be sent',
        () => site.submissions[0] ?? (isStopped(site.report()) && site.report()),
      );
      assert.equal(isStopped(seen), false, JSON.stringify(seen.exchanges.at(-1)));
      assert.equal(verdict.success, true, JSON.stringify(verdict));
      assert.ok(['behavioral', 'work'].includes(verdict.method), verdict.method);
      assert.deepEqual(fields, { ...fields, ...expected });
      t.diagnostic(`${verdict.method} ${verdict.score.toFixed(2)} ${verdict.reasons.join(' ')}`);
    });
  }
}
