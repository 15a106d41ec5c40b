// Sizes and speeds of the widget in Chromium, against a real server with its default work.
// Arguments choose among the parts `page`, `work`, `slow` and `waves`. RUNS sets how often each is
// run, and WAVES is a pattern that chooses among the waves. Run `cargo build --workspace` first.

import { readFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { brotliCompressSync } from 'node:zlib';
import { launchChromium } from '../tests/support/browsers.js';
import { letterFor, readTraces, replay } from '../tests/support/corpus.js';
import { startSite } from '../tests/support/site.js';
import { sendWave, untilWorkIsReal } from './waves.js';

const RUNS = Number(process.env.RUNS ?? 7);
const MOVES = 600;
const DWELL_MS = 10_000;
const SLOWDOWN = Number(process.env.SLOWDOWN ?? 4);
const SLOW_DWELL_MS = 15_000;
/** Each peer's script, and what else it fetches. Cap asks for its Wasm as soon as it has loaded. */
const PEERS = {
  altcha: ['altcha/dist/main/altcha.min.js'],
  '@cap.js/widget': ['@cap.js/widget/cap.min.js', '@cap.js/wasm/browser/cap_wasm_bg.wasm'],
};

const ADMIN = 'the-benchmark-admin-token-0123456789abcdef';

const VISITORS = {
  'a recorded person': { fill: (page) => play(page, nextRecording()) },
  'a tapping phone': {
    device: { hasTouch: true, isMobile: true, viewport: { width: 390, height: 800 } },
    async fill(page) {
      await page.tap('#email');
      await page.waitForTimeout(2000);
      await page.keyboard.insertText('ada@example.org');
    },
  },
  autofill: {
    async fill(page) {
      await page.click('#email');
      await page.waitForTimeout(2000);
      await page.keyboard.insertText('ada@example.org');
    },
  },
  'short typing': {
    fill(page) {
      const keys = nextRecording().filter(([, kind]) => kind.startsWith('key'));
      return type(page, keys.slice(0, 2 * 14));
    },
  },
  // The most that under ten keys can cost.
  'doubted typing': {
    fill(page) {
      const press = (_, key) => [
        [150 * key, 'keydown', 'char', key],
        [150 * key + 60, 'keyup', 'char', key],
      ];
      return type(page, Array.from({ length: 7 }, press).flat());
    },
  },
};

/** Each with the visitors who are most like its senders. */
const WAVES = {
  'a launch of phones': { sends: 'taps', count: 1000, visitors: ['a tapping phone'] },
  'no evidence': { sends: 'nothing', count: 1000, visitors: ['a tapping phone', 'autofill'] },
  'log-normal typing': { sends: 'Two log-normal draws', count: 500, visitors: ['short typing'] },
  'sampled key timings': {
    sends: 'A table of form timings',
    count: 500,
    visitors: ['short typing'],
  },
  'bent strokes': { sends: '30 strokes, bent', count: 500, visitors: ['a recorded person'] },
};
let recordings;

/** An isolated page has a clock of 5 µs. */
const headers = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};

const site = await startSite({
  sites: {
    shop: {},
    trivial: { work: { difficulty: 1 } },
  },
});
const browser = await launchChromium();
const readModule = (path) => readFileSync(new URL(`../node_modules/${path}`, import.meta.url));
const ours = site.addForm('shop', { headers });
const PARTS = {
  page: measurePage,
  work: measureWork,
  slow: measureSlowDevice,
  waves: measureWaves,
};
try {
  console.log(`${cpus().length} x ${cpus()[0].model}, Chromium ${browser.version()}`);
  console.log(`Load average ${loadavg()[0].toFixed(1)}. Sizes are Brotli, in 1,000 bytes.`);
  const asked = process.argv.slice(2);
  for (const name of asked.length ? asked : Object.keys(PARTS)) await PARTS[name]();
} finally {
  await Promise.all([browser.close(), site.stop()]);
}

async function measurePage() {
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
  console.log('Targets above: 6 KB, 32 KB, 20 µs more than no script, 50 ms.');
}

/** The CPU time of all the browser's processes, which includes compiling, for the same prices. */
async function measureWork() {
  const session = await browser.newBrowserCDPSession();
  const cpuMs = async () => {
    const { processInfo } = await session.send('SystemInfo.getProcessInfo');
    return 1000 * sum(processInfo.map(({ type, cpuTime }) => (type === 'renderer') * cpuTime));
  };
  const noOffer = `{ const { stringify } = JSON;
    JSON.stringify = (value) => stringify(value?.algorithms ? { ...value, algorithms: [] } : value); }`;
  const getToken = (form, init) =>
    withPage(
      form,
      async (page) => {
        const before = await cpuMs();
        await page.evaluate(() => document.querySelector('bot-defense-gate').getToken());
        return { cpuMs: (await cpuMs()) - before, ...(await page.evaluate(() => window.tally)) };
      },
      `${init};(${tallySlices})()`,
    );
  const rows = {};
  for (const key of ['trivial', 'shop']) {
    const form = site.addForm(key, { headers });
    for (const [algorithm, init] of Object.entries({ HashWX: '', 'SHA-256': noOffer })) {
      const runs = await repeat(() => getToken(form, init));
      const rates = runs.map(({ hashes, ms }) => hashes / ms);
      rows[`${key}, ${algorithm}`] = {
        'CPU ms': spread(runs, 'cpuMs').median,
        'hashes a ms, searching': spread(rates).median,
      };
    }
  }
  console.table(rows);
}

function tallySlices() {
  const tally = { hashes: 0, ms: 0 };
  window.tally = tally;
  window.Worker = class extends Worker {
    postMessage(message) {
      const [[, from]] = message;
      const count = ({ data: [counter, , ms] }) => {
        tally.hashes += counter - from;
        tally.ms += ms;
      };
      this.addEventListener('message', count, { once: true });
      super.postMessage(message);
    }
  };
}

/** The wait at submit on a slow device, on an ordinary day. */
async function measureSlowDevice() {
  const rows = {};
  for (const visitor of Object.keys(VISITORS)) {
    rows[`${visitor}, ms`] = { ...(await timeSlowVisits(ours, visitor)), target: 300 };
  }
  console.table(rows);
}

/** The same just after a whole wave has come, when the prices are at their highest. */
async function measureWaves() {
  const settings = { allow_ips: [], trusted_proxies: ['127.0.0.0/8'], admin: { token: ADMIN } };
  // The wave's own work is not what is timed, so it is sent at a difficulty of 1.
  const sites = (work) => ({ shop: { work, limits: { register: { count: 100, per: '1m' } } } });
  for (const [name, wave] of Object.entries(WAVES)) {
    if (!name.match(process.env.WAVES ?? '')) continue;
    const own = await startSite({ settings, sites: sites({ difficulty: 1 }) });
    try {
      await sendWave(own.server, 'shop', wave);
      own.server.configure(sites({}));
      await untilWorkIsReal(own.server, 'shop');
      const [form, rows] = [own.addForm('shop', { headers }), {}];
      for (const visitor of wave.visitors) {
        rows[`${visitor}, ms`] = { ...(await timeSlowVisits(form, visitor)), target: 3000 };
      }
      const request = { headers: { authorization: `Bearer ${ADMIN}` } };
      const status = await (await fetch(`${own.server.url}/admin/api/status`, request)).json();
      const [group] = status.sites[0].groups;
      console.log(
        `${name}: ${group.name} still has ${group.visits} visits, and pays ${group.work}`,
      );
      console.table(rows);
    } finally {
      await own.stop();
    }
  }
}

async function timeSlowVisits(form, visitor) {
  const { device, fill } = VISITORS[visitor];
  const visit = async (page) => {
    const session = await page.context().newCDPSession(page);
    await session.send('Emulation.setCPUThrottlingRate', { rate: SLOWDOWN });
    await page.evaluate(() => {
      document.forms[0].addEventListener('click', (event) => event.preventDefault());
      addEventListener('bot-defense-success', ({ detail }) => Object.assign(window, { detail }));
    });
    await Promise.all([fill(page), page.waitForTimeout(SLOW_DWELL_MS)]);
    const waitMs = await page.evaluate(timeSubmit);
    return { waitMs, ...(await page.evaluate(() => window.detail)) };
  };
  const runs = await repeat(() => withPage(form, visit, `(${slowWorkers})(${SLOWDOWN})`, device));
  const outcomes = runs.map(({ method, confidence }) => `${method} ${confidence}`).join(', ');
  return { ...spread(runs, 'waitMs'), outcomes };
}

/** The events of a person's first 14 s on a form. Each is used once: a second time is a replay. */
function nextRecording() {
  recordings ??= readTraces('train/human-kmt').filter((_, index) => index % 20 === 0);
  const { events } = recordings.shift();
  return events.filter(([at]) => at - events[0][0] < SLOW_DWELL_MS - 1000);
}

async function type(page, events) {
  await page.focus('#email');
  await play(page, events);
}

/** Chromium slows only the page's own thread, so each answer of a worker is held back instead. */
function slowWorkers(slowdown) {
  window.Worker = class extends Worker {
    set onmessage(listener) {
      super.onmessage = (event) => setTimeout(listener, event.data[2] * (slowdown - 1), event);
    }
  };
}

async function play(page, events) {
  const { mouse, keyboard } = page;
  const actions = {
    move: (x, y) => mouse.move(x, y),
    down: () => mouse.down(),
    up: () => mouse.up(),
    wheel: (dx, dy) => mouse.wheel(dx, dy),
    keydown: (_kind, pairing) => keyboard.down(letterFor(pairing)),
    keyup: (_kind, pairing) => keyboard.up(letterFor(pairing)),
  };
  const sent = [];
  await replay(events, (type, a, b) => sent.push(actions[type](a, b)));
  await Promise.all(sent);
}

/** Runs `use` on `form` in a fresh profile, so that nothing is cached. */
async function withPage(form, use, init = '', device = {}) {
  const page = await browser.newPage(device);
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
  while (results.length < RUNS) results.push(await run(results.length));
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
