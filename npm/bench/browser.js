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

const site = await startSite({ sites: { shop: {} } });
const browser = await launchChromium();
const readModule = (path) => readFileSync(new URL(`../node_modules/${path}`, import.meta.url));
const ours = site.addForm('shop');
try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Chromium ${browser.version()}`);
  console.log(`Load average ${loadavg()[0].toFixed(1)}. Sizes are Brotli, in 1,000 bytes.`);
  const rows = { 'bot-defense': { ...(await ourSizes()), ...(await costOfMoving(ours)) } };
  for (const [name, files] of Object.entries(PEERS)) {
    const widget = site.serve(`/${files[0]}`, 'text/javascript', readModule(files[0]));
    const script = site.serve('/wasm', 'application/wasm', readModule(files.at(-1)));
    const form = site.addForm('shop', { widget, policy: '' });
    const size = kilobytes(files.map(readModule));
    rows[name] = {
      'script, KB': kilobytes([readModule(files[0])]),
      'in all, KB': size,
      ...(await costOfMoving(form, `window.CAP_CUSTOM_WASM_URL = '${script}'`)),
    };
  }
  rows['no script'] = await costOfMoving(site.addForm('shop', { widget: '' }));
  rows.target = { 'script, KB': 6, 'in all, KB': 30, 'µs a move': 20, 'tasks over 50 ms': 0 };
  console.table(rows);

  const instant = await repeat(() => submitAfter(0));
  const dwelt = await repeat(() => submitAfter(DWELL_MS));
  console.table({
    'wait after 10 s on the form, ms': { ...spread(dwelt, 'waitMs'), target: 100 },
    'instant submit with the step-up, ms': { ...spread(instant, 'waitMs'), target: 3000 },
    "the session's work on one core, ms": { ...spread(instant, 'workMs'), target: 300 },
    'tasks over 50 ms in a run': { ...spread([...instant, ...dwelt], 'longTasks'), target: 0 },
  });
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
  await page.addInitScript(`${init};(${instrument})()`);
  await page.goto(form.url, { waitUntil: 'networkidle' });
  return use(page, () => Promise.all(bodies)).finally(() => page.close());
}

function instrument() {
  // Half of two cores is one worker, whatever the machine.
  Object.defineProperty(navigator, 'hardwareConcurrency', { value: 2 });
  window.longTasks = 0;
  new PerformanceObserver((list) => {
    window.longTasks += list.getEntries().length;
  }).observe({ type: 'longtask' });
  // The first listener to hear a move.
  addEventListener('pointermove', () => (window.movedAt = performance.now()), true);
}

function ourSizes() {
  return withPage(ours, async (page, fetched) => {
    const before = kilobytes(await fetched());
    await page.evaluate(() => document.querySelector('bot-defense-gate').getToken());
    return { 'script, KB': before, 'in all, KB': kilobytes(await fetched()) };
  });
}

/** The clock is coarser than one move, but its rounding is random, so the mean is right. */
function costOfMoving(form, init) {
  const measure = async (page) => {
    await page.mouse.move(1, 1);
    await page.waitForTimeout(3000);
    await page.evaluate(() => {
      window.costs = [];
      addEventListener('pointermove', () => costs.push(performance.now() - movedAt), true);
    });
    for (let move = 0; move < MOVES; move++) await page.mouse.move(move, 100 + (move % 50));
    const [costs, longTasks] = await page.evaluate(() => [window.costs, window.longTasks]);
    const meanUs = (1000 * costs.reduce((sum, cost) => sum + cost)) / costs.length;
    return { 'µs a move': Math.round(meanUs), 'tasks over 50 ms': longTasks };
  };
  return withPage(form, measure, init);
}

/** With too little evidence to pass, which is the slower path. */
function submitAfter(dwellMs) {
  return withPage(ours, async (page) => {
    if (dwellMs) await page.fill('#email', 'ada@example.org');
    await page.waitForTimeout(dwellMs);
    return page.evaluate(async () => {
      const { client } = document.querySelector('bot-defense-gate');
      const times = {};
      client.on('exchange', () => (times.opened ??= performance.now()));
      client.on('state', ({ progress }) => {
        if (progress === 1) times.worked ??= performance.now();
      });
      const submittedAt = performance.now();
      const waitMs = await new Promise((resolve, reject) => {
        addEventListener('bot-defense-failure', ({ detail }) => reject(detail));
        document.forms[0].onsubmit = (event) => {
          event.preventDefault();
          resolve(performance.now() - submittedAt);
        };
        document.forms[0].requestSubmit();
      });
      // Long tasks are reported late.
      await new Promise((resolve) => setTimeout(resolve, 200));
      return { waitMs, workMs: times.worked - times.opened, longTasks: window.longTasks };
    });
  });
}

async function repeat(run) {
  const results = [];
  while (results.length < RUNS) results.push(await run());
  return results;
}

function spread(results, field) {
  const values = results.map((result) => Math.round(result[field])).sort((a, b) => a - b);
  return { least: values[0], median: values[values.length >> 1], most: values.at(-1) };
}

function kilobytes(files) {
  const bytes = files.reduce((sum, file) => sum + brotliCompressSync(file).length, 0);
  return Math.round(bytes / 100) / 10;
}
