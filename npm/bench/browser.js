// Sizes and speeds of the widget in Chromium, against a real server with its default work.

import { readFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { brotliCompressSync } from 'node:zlib';
import { launchChromium } from '../tests/support/browsers.js';
import { startSite } from '../tests/support/site.js';

const RUNS = 7;
const MOVES = 600;
const DWELL_MS = 10_000;
/** Each peer's script, and what else it fetches. Cap asks for its Wasm as soon as it has loaded. */
const PEERS = {
  altcha: ['altcha/dist/main/altcha.min.js'],
  '@cap.js/widget': ['@cap.js/widget/cap.min.js', '@cap.js/wasm/browser/cap_wasm_bg.wasm'],
};

/** An isolated page has a clock of 5 µs. */
const headers = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};

const site = await startSite({ sites: { shop: {} } });
const browser = await launchChromium();
const readModule = (path) => readFileSync(new URL(`../node_modules/${path}`, import.meta.url));
const ours = site.addForm('shop', { headers });
try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Chromium ${browser.version()}`);
  console.log(`Load average ${loadavg()[0].toFixed(1)}. Sizes are Brotli, in 1,000 bytes.`);
  const rows = { 'bot-defense': { ...(await ourSizes()), ...(await costOfMoving(ours)) } };
  for (const [name, files] of Object.entries(PEERS)) {
    const widget = site.serve(`/${files[0]}`, 'text/javascript', readModule(files[0]));
    const wasm = site.serve('/wasm', 'application/wasm', readModule(files.at(-1)));
    const form = site.addForm('shop', { widget, policy: '', headers });
    const size = kilobytes(files.map(readModule));
    rows[name] = {
      'script, KB': kilobytes([readModule(files[0])]),
      'in all, KB': size,
      ...(await costOfMoving(form, `window.CAP_CUSTOM_WASM_URL = '${wasm}'`)),
    };
  }
  rows['no script'] = await costOfMoving(site.addForm('shop', { widget: '', headers }));
  console.table(rows);

  const instant = await repeat(() => submitAfter(0));
  const dwelt = await repeat(() => submitAfter(DWELL_MS));
  console.table({
    'wait after 10 s on the form, ms': { ...spread(dwelt, 'waitMs'), target: 100 },
    'instant submit with the step-up, ms': { ...spread(instant, 'waitMs'), target: 3000 },
    'work and step-up, CPU ms': { ...spread(dwelt, 'workerMs'), target: 1500 },
    'longest task, CPU ms': { ...spread([...instant, ...dwelt], 'longestTaskMs'), target: 50 },
  });
  console.log('Targets above: 6 KB, 30 KB, 20 µs more than no script, 50 ms.');
} finally {
  await Promise.all([browser.close(), site.stop()]);
}

/** Runs `use` on `form` in a fresh profile, so that nothing is cached. */
async function withPage(form, use, init = '') {
  const page = await browser.newPage();
  const bodies = [];
  page.on('response', (response) => {
    const isFile = response.request().method() === 'GET';
    if (isFile && response.url().startsWith(site.server.url)) bodies.push(response.body());
  });
  // Half of two cores is one worker, whatever the machine.
  await page.addInitScript(`${init};
    Object.defineProperty(navigator, 'hardwareConcurrency', { value: 2 });`);
  await page.goto(form.url, { waitUntil: 'networkidle' });
  return use(page, () => Promise.all(bodies)).finally(() => page.close());
}

/** The CPU time of the page's tasks and of its workers during `act`. */
async function trace(page, act) {
  const categories = ['disabled-by-default-devtools.timeline'];
  await browser.startTracing(page, { categories });
  await act();
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const threadOf = ({ pid, tid }) => `${pid}/${tid}`;
  const tasksOn = (name) => {
    const threads = traceEvents.filter(({ args }) => args?.name === name).map(threadOf);
    return traceEvents
      .filter((event) => event.name === 'RunTask' && threads.includes(threadOf(event)))
      .map(({ tdur = 0 }) => tdur / 1000);
  };
  return {
    longestTaskMs: Math.max(...tasksOn('CrRendererMain')),
    workerMs: sum(tasksOn('DedicatedWorker thread')),
  };
}

function ourSizes() {
  return withPage(ours, async (page, fetched) => {
    const before = kilobytes(await fetched());
    await page.evaluate(() => document.querySelector('bot-defense-gate').getToken());
    return { 'script, KB': before, 'in all, KB': kilobytes(await fetched()) };
  });
}

/** The first move starts the SDK and the session's work; the others are measured. */
function costOfMoving(form, init = '') {
  const measure = async (page) => {
    const { longestTaskMs } = await trace(page, async () => {
      await page.mouse.move(1, 1);
      await page.waitForTimeout(3000);
    });
    // Tracing would cost more than the listeners do, so an event is timed from its capture to the end
    // of its bubbling. The mean includes the moves at which a batch is read.
    await page.evaluate(() => {
      window.costs = [];
      addEventListener('pointermove', () => costs.push(1000 * (performance.now() - movedAt)));
    });
    for (let move = 0; move < MOVES; move++) await page.mouse.move(move, 100 + (move % 50));
    const costs = await page.evaluate(() => costs);
    return {
      'µs a move': Math.round(sum(costs) / costs.length),
      'median µs': spread(costs).median,
      'longest task, CPU ms': Math.round(longestTaskMs),
    };
  };
  const first =
    "addEventListener('pointermove', () => { window.movedAt = performance.now(); }, true)";
  return withPage(form, measure, `${init};${first}`);
}

/** With too little evidence to pass, which is the slower path. */
function submitAfter(dwellMs) {
  return withPage(ours, async (page) => {
    let waitMs;
    const costs = await trace(page, async () => {
      if (dwellMs) await page.keyboard.press('Tab');
      await page.waitForTimeout(dwellMs);
      waitMs = await page.evaluate(timeSubmit);
    });
    return { ...costs, waitMs };
  });
}

function timeSubmit() {
  const submittedAt = performance.now();
  return new Promise((resolve, reject) => {
    addEventListener('bot-defense-failure', ({ detail }) => reject(detail));
    document.forms[0].onsubmit = (event) => {
      event.preventDefault();
      resolve(performance.now() - submittedAt);
    };
    document.forms[0].requestSubmit();
  });
}

function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

async function repeat(run) {
  const results = [];
  while (results.length < RUNS) results.push(await run());
  return results;
}

function spread(results, field) {
  const values = results
    .map((result) => Math.round(field ? result[field] : result))
    .sort((a, b) => a - b);
  return { least: values[0], median: values[values.length >> 1], most: values.at(-1) };
}

function kilobytes(files) {
  const bytes = sum(files.map((file) => brotliCompressSync(file).length));
  return Math.round(bytes / 100) / 10;
}
