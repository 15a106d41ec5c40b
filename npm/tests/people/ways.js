// The ways in which people fill in the form and send it. Each returns what the form must hold.

import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/processes.js';

const VALUES = { name: 'Ada Byron', email: 'ada@example.org', password: 'Horse7' };
const FIELDS = [
  ['name', 'ENTRY', 'Your name'],
  ['email', 'ENTRY', 'Your email'],
  ['password', 'PASSWORD_TEXT', 'Your password'],
];
const BUTTON = ['PUSH_BUTTON', 'Join'];

const holds = (site, values) =>
  site.shows(`the values ${JSON.stringify(values)}`, (report) =>
    Object.entries(values).every(([id, value]) => report.values?.[id] === value),
  );

async function tabToName(person, site) {
  // An input method that is still starting may swallow a key.
  await until('the focus in the first field', async () => {
    const before = site.report().focused;
    if (before === 'name') return true;
    await person.type(before ? 'shift+Tab' : 'Tab');
    for (let waits = 0; waits < 60 && site.report().focused === before; waits++) await sleep(50);
  });
}

export const PLAIN_WAYS = {
  async 'a recorded mouse and keyboard'(person) {
    await person.playForm();
    return {};
  },

  async 'the keyboard alone'(person, site) {
    await tabToName(person, site);
    await person.type(
      ...'Ada',
      'Tab',
      ...'mary',
      'at',
      ...'example',
      'period',
      ...'org',
      'Tab',
      ...'horse7',
      'Return',
    );
    return { email: 'mary@example.org', password: 'horse7' };
  },

  async 'a screen reader: actions over AT-SPI, and typing'(person, site) {
    for (const [id, ...field] of FIELDS) {
      await person.desktop.assist(['focus', ...field]);
      await person.type(...'word');
      await holds(site, { [id]: 'word' });
    }
    await person.desktop.assist(['activate', ...BUTTON]);
    return { name: 'word', email: 'word', password: 'word' };
  },

  async 'voice control: clicks and keys made by AT-SPI'({ desktop }, site) {
    await desktop.assist(
      ...FIELDS.flatMap(([id, ...field]) => [
        ['point', ...field],
        ['type', ...field, VALUES[id]],
      ]),
    );
    await holds(site, VALUES);
    await desktop.assist(['point', ...BUTTON]);
    return VALUES;
  },

  async 'an extension fills, and the person clicks'(person, site) {
    site.order({ fill: VALUES });
    await holds(site, VALUES);
    await person.clickSend();
    return VALUES;
  },

  async 'an extension fills and submits'(_person, site) {
    site.order({ fill: VALUES, submits: true });
    return VALUES;
  },
};

export const WAYS_WITH_INPUT_METHOD = {
  async 'an input method: Korean through IBus'(person, site) {
    await tabToName(person, site);
    await person.type(
      'shift+space',
      ...'rlaalstn',
      'shift+space',
      'Tab',
      ...'min',
      'Tab',
      ...'horse',
    );
    await holds(site, { name: '김민수', password: 'horse' });
    await person.clickSend();
    return { name: '김민수' };
  },

  async 'dictation: whole phrases through IBus, and actions over AT-SPI'({ desktop }, site) {
    const say = await desktop.startDictation();
    // Browsers keep input methods out of a password field.
    for (const [id, ...field] of FIELDS.slice(0, 2)) {
      await desktop.assist(['focus', ...field]);
      say(VALUES[id]);
      await holds(site, { [id]: VALUES[id] });
    }
    await desktop.assist(['activate', ...BUTTON]);
    return { name: VALUES.name, email: VALUES.email };
  },
};

export const WAYS_WITH_MEMORY = {
  async "the browser's autofill"(person, site) {
    await tabToName(person, site);
    await person.type(...'grace', 'Tab', ...'hopper', 'Tab', ...'cobol1959', 'Return');
    await until('the first sign-up', () => site.submissions.pop());
    await person.desktop.assist(['answer', 'PUSH_BUTTON', 'Save']);
    // Saving may take the browser longer than loading the page.
    await until('the saved password', async () => {
      await person.visit(site);
      await tabToName(person, site);
      await sleep(700);
      return site.report().values.password;
    });
    // The page cannot see the list of suggestions, so a choice that came too soon is made again.
    await until('the suggestion', async () => {
      await person.type('g');
      await sleep(1000);
      await person.type('Down', 'Tab');
      const { values } = await site.shows('the next field', ({ focused }) => focused === 'email');
      if (values.name !== 'grace') await person.type('shift+Tab');
      return values.name === 'grace';
    });
    await holds(site, { name: 'grace', email: 'hopper', password: 'cobol1959' });
    await person.clickSend();
    return { name: 'grace', email: 'hopper', password: 'cobol1959' };
  },
};
