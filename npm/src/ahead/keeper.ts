// Keeps one token ready: says when to earn it, and when it is no longer good.
//
// A token that was earned ahead has not seen what the visitor did afterwards. So one from before
// anything was entered is replaced, and any is withdrawn when input shows a new sign of a tool.

import { withScope } from '../abort.js';
import type { BotDefenseError } from '../errors.js';
import type { Client, ClientOptions, Result } from '../types.js';
import { watchPresence } from './presence.js';
import { signsIn } from './signs.js';

export interface KeeperOptions {
  /** Ends the keeping. */
  signal: AbortSignal;
  /** Where the status is shown. Its form tells whether the visitor has finished. */
  host: HTMLElement;
  /** Without this, tokens are earned only on demand, and are kept until they expire. */
  isAhead: boolean;
  renews: boolean;
  /** Earns one token with the client. */
  getToken: Client['getToken'];
  /** It is time to call `earn`. */
  onDue(): void;
  onDrop(cause: 'expired' | 'withdrawn'): void;
}

export interface Keeper {
  /** The token, unless it has expired. */
  peek(): Result | undefined;
  /** The token, if a submit may take it as it is. */
  peekFinal(): Result | undefined;
  /** Earns a token and keeps it, or joins the call that does. `isDue` answers `onDue`. */
  earn(isDue: boolean, signal?: AbortSignal): Promise<Result>;
  /** Forgets the token. The next one is earned `soon`, or else when more is entered. */
  forget(soon: boolean): void;
  describeCall: NonNullable<ClientOptions['describeCall']>;
}

interface Kept {
  result: Result;
  endsAt: number;
  renewAt: number;
  /** It was earned before anything was entered. */
  isEarly: boolean;
}

export function keepToken(client: Client, options: KeeperOptions): Keeper {
  const { signal, host, isAhead, renews } = options;
  const presence = watchPresence(signal);
  let kept: Kept | undefined;
  let sentSigns = 0;
  let wasSentEarly = false;
  let running: Promise<Result> | undefined;
  let isInBackground = false;
  let notBefore = 0;
  const startedAt = Date.now();
  /** With no token, whether to earn one. */
  let isWanted = () => true;
  const since =
    (time: 'seenAt' | 'enteredAt', now = Date.now()) =>
    () =>
      presence[time] > now;

  const hasNewSigns = ({ method }: Result) =>
    isAhead && UNSEEN.includes(method) && (signsIn(client.peekEvidence()) & ~sentSigns) !== 0;

  function drop(cause: 'expired' | 'withdrawn') {
    kept = undefined;
    options.onDrop(cause);
    // After the page's callback, since many reset there and would keep an idle tab working.
    if (cause === 'withdrawn') isWanted = () => true;
    else if (renews) isWanted = since('seenAt');
  }

  function peek() {
    if (kept && Date.now() >= kept.endsAt) drop('expired');
    return kept?.result;
  }

  /** More evidence makes a cheaper token, so an unfinished form gets a longer pause. */
  function hasPaused(now: number) {
    if (!presence.enteredAt) return now - startedAt > QUIET_MS;
    const isUnfinished = host.closest('form')?.matches(':invalid');
    return now - presence.enteredAt > (isUnfinished ? QUIET_MS : PAUSE_MS);
  }

  function look() {
    const now = Date.now();
    peek();
    const isInSight = host.isConnected && !document.hidden;
    if (!isAhead || running || !isInSight || now < notBefore || !hasPaused(now)) return;
    const isOld = kept && renews && now > kept.renewAt && now - presence.seenAt < PRESENT_MS;
    if (kept ? isOld || (kept.isEarly && presence.enteredAt) : isWanted()) options.onDue();
  }

  function earn(isDue: boolean, stop?: AbortSignal): Promise<Result> {
    isInBackground = isDue;
    if (!running) {
      running = earnAndKeep(stop);
      return running;
    }
    // The client reads signals from the event in which it is asked, even if the call ends at once.
    const ended = new AbortController();
    ended.abort();
    options.getToken(ended).catch(() => {});
    const joined = running;
    return withScope([stop], undefined, () => joined);
  }

  /** A submit that comes during an early call must not get a token that missed the typing. */
  const missedEntry = ({ method }: Result) =>
    isAhead && !isInBackground && wasSentEarly && presence.enteredAt && UNSEEN.includes(method);

  async function earnAndKeep(stop?: AbortSignal) {
    try {
      let result: Result;
      do result = await options.getToken({ signal: stop });
      while (hasNewSigns(result) || missedEntry(result));
      const { expiresInMs: lifeMs = 0 } = result;
      const after = (share: number) => Date.now() + share * lifeMs;
      // It ends early, which leaves time for the form to reach the backend.
      kept = {
        result,
        endsAt: after(0.9),
        renewAt: after(0.8),
        isEarly: isInBackground && wasSentEarly && UNSEEN.includes(result.method),
      };
      isWanted = () => false;
      notBefore = 0;
      return result;
    } catch (error) {
      const { code, retryAfter = 0 } = error as BotDefenseError;
      if (code !== 'aborted') notBefore = Date.now() + Math.max(retryAfter * 1000, RETRY_PAUSE_MS);
      isWanted = since(code === 'aborted' ? 'enteredAt' : 'seenAt');
      throw error;
    } finally {
      running = undefined;
    }
  }

  const check = () => kept && hasNewSigns(kept.result) && drop('withdrawn');
  // These run after the client's listeners have noted the event, and before the page's.
  for (const type of ['input', 'click']) {
    addEventListener(type, check, { capture: true, passive: true, signal });
  }
  // A confirmation that comes unasked must not take the focus from someone who is typing.
  host.addEventListener(
    'focusin',
    ({ relatedTarget }) => {
      const isByScript = host.shadowRoot?.activeElement?.id === 'message';
      if (isInBackground && isByScript) (relatedTarget as HTMLElement | null)?.focus();
    },
    { signal },
  );
  const unsubscribe = client.on('exchange', ({ url, body }) => {
    if (!url.endsWith('/verify')) return;
    sentSigns = signsIn(JSON.parse(body).evidence);
    wasSentEarly = !presence.enteredAt;
  });
  const ticker = setInterval(look, LOOK_INTERVAL_MS);
  signal.addEventListener('abort', () => {
    clearInterval(ticker);
    unsubscribe();
  });

  return {
    peek,
    peekFinal() {
      check();
      const result = peek();
      if (!result || !kept || kept.isEarly) return undefined;
      return { ...result, expiresInMs: kept.endsAt - Date.now() };
    },
    earn,
    forget(soon) {
      kept = undefined;
      isWanted = soon ? () => true : since('enteredAt');
    },
    describeCall() {
      const flags = running ? presence.flags() : 0;
      return { flags, leastAgeMs: isInBackground || flags ? FAST_SUBMIT_MS : 0 };
    },
  };
}

/** The methods that show the visitor nothing. The others already treat a visit as automated. */
const UNSEEN = ['behavioral', 'work', 'wait'];
const PAUSE_MS = 1000;
const QUIET_MS = 3000;
/** A session that submits within 2 s gets risk points. */
const FAST_SUBMIT_MS = 2050;
const PRESENT_MS = 60_000;
const RETRY_PAUSE_MS = 15_000;
const LOOK_INTERVAL_MS = 250;
