// Orders the calls of `execute` that name an action, so that a submit waits for one token at most.
//
// Pages also call at their load and at each change of a field, to have a token at hand. So the
// newest call goes first, and calls that a change caused go last and share a token.

import type { BotDefenseError } from '../errors.js';
import type { Result } from '../types.js';

export interface Purpose {
  action?: unknown;
  cdata?: unknown;
}

interface Call {
  purpose: Purpose;
  isFromChange: boolean;
  /** It has stopped another call, so none stops it. A stream of calls would otherwise get nothing. */
  hasCutIn?: boolean;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** `cancel` ends the `earn` that is running. */
export function queueCalls(
  signal: AbortSignal,
  earn: (purpose: Purpose) => Promise<Result>,
  cancel: () => void,
): (purpose: Purpose) => Promise<Result> {
  /** Newest first. */
  let waiting: Call[] = [];
  let serving: Call | undefined;
  let isServing = false;
  /** The change that the page is handling. */
  let change: Event | undefined;
  /** Serves later changes too, until the form is sent, or each would ask the visitor again. */
  let confirmed: { call: Call; result: Result; until: number } | undefined;

  function hear(event: Event) {
    if (event.type === 'submit') confirmed = undefined;
    change = CHANGES.includes(event.type) ? event : undefined;
    const forget = () => {
      if (change === event) change = undefined;
    };
    // It outlasts one timer of the page's, as in `ready`.
    if (change) setTimeout(() => setTimeout(forget));
  }
  for (const type of [...CHANGES, 'keydown', 'click', 'submit']) {
    addEventListener(type, hear, { capture: true, passive: true, signal });
  }

  /** The calls that get the next token. A token is spent once, so a submit shares none. */
  function firstOf(calls: Call[]): Call[] {
    const own = calls.find((call) => !call.isFromChange);
    return own ? [own] : calls.filter((call) => isAlike(call, calls[0] as Call));
  }

  function settle(calls: Call[], how: (call: Call) => void) {
    waiting = waiting.filter((call) => !calls.includes(call));
    for (const call of calls) how(call);
  }

  async function serve() {
    for (let [call] = firstOf(waiting); call; [call] = firstOf(waiting)) {
      const [current, earlier] = [call, waiting];
      serving = current;
      try {
        const result = await earn(current.purpose);
        const alike = waiting.filter((one) => isAlike(one, current));
        const served = firstOf(alike);
        const isKept = served[0]?.isFromChange && result.method === 'confirmation';
        const until = Date.now() + (result.expiresInMs ?? 0) / 2;
        confirmed = isKept ? { call: current, result, until } : undefined;
        settle(served, ({ resolve }) => resolve(result));
      } catch (error) {
        // A visitor who has closed the confirmation must not get it again for each older call.
        const ended = (error as BotDefenseError).code === 'aborted' ? earlier : firstOf(earlier);
        if (serving) settle(ended, ({ reject }) => reject(error));
      }
    }
    serving = undefined;
    isServing = false;
  }

  return (purpose) =>
    new Promise((resolve, reject) => {
      const isFromChange = !!change;
      const call: Call = { purpose, isFromChange, resolve, reject };
      if (
        isFromChange &&
        confirmed &&
        isAlike(call, confirmed.call) &&
        Date.now() < confirmed.until
      ) {
        return resolve(confirmed.result);
      }
      waiting = [call, ...waiting];
      if (serving && !serving.hasCutIn && !isFromChange && !isAlike(call, serving)) {
        call.hasCutIn = true;
        serving = undefined;
        cancel();
      }
      if (!isServing) queueMicrotask(serve);
      isServing = true;
    });
}

function isAlike({ purpose: one }: Call, { purpose: other }: Call): boolean {
  return one.action === other.action && one.cdata === other.cdata;
}

const CHANGES = ['input', 'change'];
