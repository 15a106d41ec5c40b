// HashWX as browsers compile it, and which proof of work a browser ends up doing.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { bundle, sourceRankSteps } from '../build/shared/bundle.js';
import { FIREFOX, launchFirefox } from './support/browsers.js';
import { skipWithout, until } from './support/processes.js';
import { strictPolicy } from './support/site.js';
import { assertAccepted, LIGHT, setUp, visit } from './support/visit.js';

const { site, browser } = await setUp({
  // Its step-up has more than 64 puzzles, and so a second function.
  sites: { shop: LIGHT, long: { work: { difficulty: 64, step_up_factor: 300 } } },
});
const vectors = JSON.parse(readFileSync(new URL('../../protocol/vectors.json', import.meta.url)));

/** Appendix F of the specification: the seed as text, the nonce and the hash. */
const SPECIFIED = [
  ['This is a test seed for hashwx', '0', '87e339f611b4ac47'],
  ['This is a test seed for hashwx', '123456', 'bc929552358c5ea3'],
  ['Lorem ipsum dolor sit amet', '123456', '4d3049e542f21745'],
  ['Lorem ipsum dolor sit amet', '987654321123456789', 'c93ca6d20a3f3104'],
];

const source = new URL('../src/engine/hashwx.ts', import.meta.url).pathname;
const define = { SOURCE_RANK_STEPS: JSON.stringify(sourceRankSteps()) };
const compiler = site.serve('/hashwx.js', 'text/javascript', await bundle(source, { define }));

/** Runs in the page. */
async function compute({ compiler, specified, functions, work }) {
  const { compile } = await import(compiler);
  const make = async (words) => (await WebAssembly.instantiate(compile(words))).instance.exports;
  const wordsOf = (text) => [
    ...new BigUint64Array(Uint8Array.from(text, (letter) => letter.charCodeAt(0)).buffer),
  ];
  const hash = async (words, nonce) => BigInt.asUintN(64, (await make(words)).hash(nonce));
  const hex = (value) => value.toString(16).padStart(16, '0');

  const hashes = [];
  for (const [seed, nonce] of specified) {
    hashes.push(hex(await hash(wordsOf(seed.padEnd(32, '\0')), BigInt(nonce))));
  }
  let words = [0n, 0n, 0n, 0n];
  while (functions--) words = [await hash(words, words[3]), ...words.slice(0, 3)];
  const [first, ...rest] = wordsOf(work.seed);
  const searchers = [await make([first, ...rest]), await make([first ^ 1n, ...rest])];
  const counters = Array.from({ length: work.count }, (_, index) =>
    searchers[index >> 6].search(work.difficulty, index, 0, 1e6),
  );
  return { hashes, lastHash: hex(words[0]), counters };
}

async function assertKnownAnswers(page) {
  const { hashwxChain, hashwxWork } = vectors;
  const work = {
    ...hashwxWork,
    seed: Buffer.from(hashwxWork.seed, 'base64url').toString('latin1'),
  };
  const answer = Buffer.from(hashwxWork.answer, 'base64url');
  const { functions, lastHash } = hashwxChain;
  assert.deepEqual(
    await page.evaluate(compute, { compiler, specified: SPECIFIED, functions, work }),
    {
      hashes: SPECIFIED.map(([, , hash]) => hash),
      lastHash,
      counters: Array.from({ length: work.count }, (_, index) => answer.readUInt32BE(4 * index)),
    },
  );
}

test("Chromium's compiled code agrees with the specification and the interpreter", async (t) => {
  await assertKnownAnswers((await visit(t, browser, site.addForm('shop'))).page);
});

test("Firefox's does too, and its workers earn a token with it", {
  skip: skipWithout('Firefox', FIREFOX),
}, async (t) => {
  const firefox = await launchFirefox();
  t.after(() => firefox.close());
  const [form, page] = [site.addForm('long'), await firefox.newPage()];
  await page.goto(form.url);
  await assertKnownAnswers(page);
  await page.evaluate(watchSolutions);
  await page.evaluate('document.querySelector("bot-defense-gate").getToken()');
  assert.ok((await page.evaluate('window.solutions')) >= 64 + 75);
});

const withoutOffer = (page) =>
  page.route('**/sessions', (route) => {
    const { algorithms: _, ...fields } = route.request().postDataJSON() ?? {};
    return route.continue({ postData: JSON.stringify(fields) });
  });
const visitors = {
  'under the documented CSP does HashWX in workers': { algorithm: 'hashwx-v1', parts: [] },
  'whose CSP forbids Wasm does SHA-256': {
    options: { policy: strictPolicy(site.server.url).replace(" 'wasm-unsafe-eval'", '') },
    algorithm: 'sha256-v1',
    parts: ['fallback'],
  },
  'whose server ignores the offer loads the SHA-256 solver': {
    prepare: withoutOffer,
    algorithm: 'sha256-v1',
    parts: ['sha256'],
  },
};
for (const [name, { options, prepare, algorithm, parts }] of Object.entries(visitors)) {
  test(`a browser ${name}`, async (t) => {
    const form = site.addForm('shop', options);
    const { page, requests } = await visit(t, browser, form, { prepare });
    await page.evaluate(watchSolutions);
    const opened = page.waitForResponse((response) => response.url().endsWith('/sessions'));
    await page.evaluate('document.querySelector("bot-defense-gate").getToken()');
    assert.equal((await (await opened).json()).work.algorithm, algorithm);
    assert.ok((await page.evaluate('window.solutions')) >= 2 * 64);
    const loaded = requests.flatMap((sent) => sent.url().match(/fallback|sha256|captcha/) ?? []);
    assert.deepEqual(loaded, parts);
  });
}

test('work that was done ahead leaves none for the submit', async (t) => {
  const form = site.addForm('long');
  const { page, sent } = await visit(t, browser, form);
  await page.evaluate(watchSolutions);
  await page.fill('#email', 'ada@example.org');
  await until('the work', async () => (await page.evaluate('window.solutions')) === 64 + 75);
  await page.evaluate('window.Worker = WebAssembly.instantiate = undefined');
  await page.press('#email', 'Enter');
  await assertAccepted(form, 'work');
  assert.equal(Buffer.from(sent('verify-work')[0].work, 'base64url').length, 4 * 75);
});

test('after typing, the work goes on to fourfold, which serves an easier challenge', async (t) => {
  const form = site.addForm('shop');
  const { page } = await visit(t, browser, form);
  await page.evaluate(watchSolutions);
  await page.fill('#email', 'ada@example.org');
  // One key that repeats is too little to judge, where a driver's typing would fail.
  await until('the work', async () => {
    await page.keyboard.down('ArrowLeft');
    return (await page.evaluate('window.solutions')) === (1 + 4) * 64;
  });
  await page.evaluate('window.Worker = WebAssembly.instantiate = undefined');
  await page.press('#email', 'Enter');
  await assertAccepted(form, 'work');
});

/** Counts the puzzles that workers have solved. */
function watchSolutions() {
  window.solutions = 0;
  window.Worker = class extends Worker {
    constructor(...args) {
      super(...args);
      this.addEventListener('message', ({ data: [, isSolution] }) => {
        window.solutions += isSolution;
      });
    }
  };
}
