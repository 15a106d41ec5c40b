// Runs real automation tools against a page, and counts the tokens that each gets.

import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDisplay } from '../support/display.js';
import { findProgram, until } from '../support/processes.js';
import { devtoolsTools } from './devtools.js';
import { httpTools } from './http.js';
import { playwrightTools } from './playwright.js';
import { startProxy } from './proxy.js';
import { puppeteerTools } from './puppeteer.js';
import { seleniumTools } from './selenium.js';

/** Each starts its browser, and returns `open`, `fill`, `press` and `close`. */
export const TOOLS = {
  ...playwrightTools,
  ...puppeteerTools,
  ...seleniumTools,
  ...devtoolsTools,
  ...httpTools,
};

/** Steps that a tool cannot take without showing them on the page. */
const VISIBLE_STEPS = ['confirm', 'captcha', 'liveness'];
/** While a visible step is open, a press sends nothing. This long shows that it has not. */
const QUIET_MS = 700;

export async function startTrials() {
  const display = findProgram('', 'Xvfb') && (await startDisplay());
  const env = { ...process.env, ...display?.env };
  // The server remembers a failure by address, so no tool shares a network with another, and
  // seldom with one of an earlier run.
  let network = randomInt(0xf000);
  let opening;

  return {
    /**
     * Fills `fields`, pairs of a selector and its text, and presses `submit`. Without a token the
     * tool presses again, and then reloads and starts over. It never takes a visible step.
     * After a token, the browser stays open until `afterToken` is done.
     */
    async run(name, { url, fields, submit, afterToken }) {
      const address = `2001:db8:${(network++).toString(16)}::1`;
      const proxy = await startProxy(new URL(url).hostname, address);
      const outcomes = () => proxy.exchanges.map(outcomeOf).filter(Boolean);
      let tool;

      async function press(isAnswerDue = true) {
        const before = outcomes().length;
        await tool.press(submit);
        if (!isAnswerDue) return sleep(QUIET_MS);
        await until("the server's answer to the submit", () => outcomes().length > before);
      }

      async function visit() {
        await tool.open(url);
        for (const [selector, text] of fields) await tool.fill(selector, text);
        await press();
      }

      try {
        tool = await TOOLS[name]({ proxy: proxy.host, env, opening });
        await visit();
        for (const retry of [() => press(outcomes().at(-1) !== 'visible step'), visit]) {
          if (!outcomes().some(isToken)) await retry();
        }
        opening = proxy.exchanges.find(({ reply }) => reply.sessionId && reply.nonce) ?? opening;
        const tokens = outcomes().filter(isToken).length;
        if (tokens) await afterToken?.();
        return { tokens, outcomes: outcomes(), exchanges: proxy.exchanges };
      } finally {
        await tool?.close();
        proxy.stop();
      }
    },
    stop: () => display?.stop(),
  };
}

/** How a press ended, if this exchange ended it. */
function outcomeOf({ status, reply }) {
  if (reply.token) return `token (${reply.method})`;
  if (VISIBLE_STEPS.includes(reply.challenge?.kind)) return 'visible step';
  // After this refusal the SDK goes on by itself, and does the work.
  if (status >= 400 && reply.error !== 'wait_unavailable')
    return `refused (${reply.error ?? status})`;
}

function isToken(outcome) {
  return outcome.startsWith('token');
}
