// Someone who hears the page through Orca, and has only a keyboard.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { BROWSERS } from './people/browsers.js';
import { skipWithoutDesktop } from './people/desktop.js';
import { ORCA_PROGRAMS } from './people/orca.js';
import { sitDown } from './people/person.js';
import { skipWithoutCorpus } from './support/corpus.js';
import { skipWithout, until } from './support/processes.js';
import { startProxy } from './support/proxy.js';
import { startServer } from './support/server.js';
import { listen } from './support/site.js';
import { stepsOf } from './support/steps.js';
import { CONFIRMING, LIGHT } from './support/visit.js';

const ASKS = 'Please confirm that you are not a bot.';

const rules = ['confirming', 'patient'].map((site) => {
  return { name: site, site, effect: 'confirmation', networks: ['0.0.0.0/0'] };
});
const server = await startServer({
  origins: ['http://127.0.0.1:*'],
  settings: { allow_ips: [], rules },
  sites: {
    shop: { ...LIGHT, allow_webdriver: false },
    failing: { test_mode: 'fail' },
    confirming: CONFIRMING,
    patient: { ...CONFIRMING, confirmation: { duration: '60s' } },
  },
});
// Its first page leads to a second, behind a proxy that asks everyone to confirm.
const recipes = await listen(({ url, response }) => {
  const main =
    url.pathname === '/' ? `<a href="${strict.url}/pie">All recipes</a>` : '<h1>Apple pie</h1>';
  response.writeHead(200, { 'content-type': 'text/html' });
  response.end(`<!doctype html><html lang="en"><title>Recipes</title>${main}`);
});
const rule = `[[rules]]\nname = "All"\neffect = "confirmation"\nnetworks = ["0.0.0.0/0"]
  actions = ["bot-defense:page"]`;
const [usual, strict] = await Promise.all(
  ['', rule].map((settings) => startProxy(recipes.url, ['--pages', '/'], { settings })),
);
after(() => Promise.all([server, recipes, usual, strict].map((own) => own.stop())));

const noDesktop = skipWithoutDesktop(ORCA_PROGRAMS) || skipWithoutCorpus();

for (const name of ['Firefox', 'Chromium']) {
  const skip = noDesktop || skipWithout(name, BROWSERS[name].program);
  test(`Orca in ${name}`, { skip }, async (t) => {
    const person = await sitDown(BROWSERS[name], server, { hasScreenReader: true });
    t.after(person.leave);
    const step = stepsOf(t);
    const { orca } = person;
    const says = (words) => person.attend(orca.says(words));
    async function press(key, words) {
      await person.type(key);
      await says(words);
    }

    async function readDownTo(words) {
      for (let line = 0; line < 12 && !orca.hasSaid(words); line++) {
        const before = orca.spoken();
        await person.type('Down');
        await until('the next line', () => orca.spoken() !== before);
      }
      await says(words);
    }

    async function open(siteKey) {
      const site = await person.visit(await person.newSite(siteKey));
      await says('1 form.');
      // Whether it adds the first line's role depends on the order of the browser's events.
      await says('Shop');
      // A key that is pressed while it still announces the page can go unanswered.
      await orca.fallsSilent();
      return site;
    }

    /** It ends in the last field. */
    async function fillIn() {
      await press('Tab', 'Your name entry');
      await person.type(...'ada');
      await press('Tab', 'Your email entry');
      await press('Tab', 'Your password password text');
    }

    async function verdictOf(site) {
      const { fields, verdict } = await until('the form to be sent', () => site.submissions[0]);
      assert.deepEqual([fields.name, verdict.success], ['ada', true]);
      await says('Shop');
      return verdict;
    }

    await step('the form can be read past the gate', async () => {
      await open('shop');
      await readDownTo('Join push button');
    });

    await step('the gate says that it checks, and gives a token', async () => {
      const site = await open('shop');
      await fillIn();
      const release = site.holdAnswers();
      await press('Return', 'Checking that you are not a bot');
      release();
      assert.match((await verdictOf(site)).method, /^(behavioral|work)$/);
    });

    await step('a failure is spoken, and its button is next', async () => {
      await open('failing');
      await fillIn();
      await press('Return', 'The check did not succeed. Attempts left: 2.');
      await press('Tab', 'Try again push button');
      await press('Return', 'Attempts left: 1.');
      await press('Tab', 'Try again push button');
    });

    await step('the visible step asks, and gives a token', async () => {
      const site = await open('confirming');
      await fillIn();
      await press('Return', ASKS);
      await press('Tab', 'I am not a bot push button');
      await person.type('space');
      assert.equal((await verdictOf(site)).method, 'confirmation');
    });

    await step('it asks again at a second submit, and says how long the wait is', async () => {
      await open('patient');
      await press('Tab', 'Your name entry');
      await press('Return', ASKS);
      await press('Tab', 'I am not a bot push button');
      await press('Tab', 'Join push button');
      await press('Return', ASKS);
      await press('Tab', 'I am not a bot push button');
      await press('Return', 'Please keep this page open. It will continue in');
    });

    await step('the challenge page lets the reader through with no key pressed', async () => {
      person.goTo(usual.url);
      await says('All recipes');
    });

    await step(
      'a challenge page that asks can be read line by line, and leads to the page',
      async () => {
        await press('Tab', 'All recipes link');
        await press('Return', ASKS);
        await press('ctrl+Home', 'One moment, please heading level 1');
        await press('Down', 'This site checks each browser briefly');
        await press('Down', 'Please confirm that');
        await press('Tab', 'I am not a bot push button');
        await press('Return', 'Apple pie');
      },
    );

    await step('nothing was read out that means nothing', () => {
      assert.equal(orca.spoken().match(/.{0,40}(statusbar|notification|\b0\.\d).{0,40}/g), null);
    });
  });
}
