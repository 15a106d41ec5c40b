// All that runs before the visitor's first interaction. The rest is in ./engine, loaded then.

import { cancelled, withScope } from './abort.js';
import type { Engine } from './engine/contract.js';
import { BotDefenseError } from './errors.js';
import { loadEngine } from './parts/bundled.js';
import { type InputWatcher, watchInput } from './signals/input.js';
import type { Client, ClientEvents, ClientOptions, State } from './types.js';

/** From one `start` to the next `stop`. */
interface Run {
  stopper: AbortController;
  startedAt: number;
  /** Events from before the engine was there to hear them. */
  earlyEvents: Event[];
  input: InputWatcher;
  loading?: Promise<Engine> | undefined;
  engine?: Engine;
  /** After a failed load, only `getToken` tries again. */
  loadFailed?: boolean;
  /** Tokens are earned one after another. */
  queue: Promise<unknown>;
}

export const IDLE: State = { status: 'idle' };

/** `options` is read at each use, so that a binding can change them under a running client. */
export function clientFor(options: () => ClientOptions): Client {
  const listeners = { state: new Set(), exchange: new Set() } as {
    [K in keyof ClientEvents]: Set<(event: ClientEvents[K]) => void>;
  };
  let state = IDLE;
  let current: Run | undefined;

  function emit<K extends keyof ClientEvents>(type: K, event: ClientEvents[K]) {
    for (const listener of listeners[type]) {
      try {
        listener(event);
      } catch (error) {
        // The page's bug must not cost the visitor a token.
        console.error(error);
      }
    }
  }

  const on: Client['on'] = (type, listener) => {
    listeners[type].add(listener);
    return () => void listeners[type].delete(listener);
  };

  function setState(next: State) {
    if (next === state) return;
    state = next;
    emit('state', next);
  }

  function load(run: Run): Promise<Engine> {
    const { signal } = run.stopper;
    run.loading ??= withScope([signal], LOAD_LIMIT_MS, () => loadEngine(options().server))
      .then((createEngine) => {
        run.engine = createEngine({
          signal,
          options,
          startedAt: run.startedAt,
          earlyEvents: run.earlyEvents.splice(0),
          input: run.input,
          onExchange: (exchange) => emit('exchange', exchange),
        });
        return run.engine;
      })
      .catch((cause) => {
        run.loading = undefined;
        run.loadFailed = true;
        if (cause instanceof BotDefenseError) throw cause;
        const code = navigator.onLine ? 'network' : 'offline';
        throw new BotDefenseError(code, 'The check could not be loaded.', { cause });
      });
    return run.loading;
  }

  function start(): Run {
    if (current) return current;
    const stopper = new AbortController();
    const run: Run = {
      stopper,
      startedAt: performance.now(),
      earlyEvents: [],
      input: watchInput(stopper.signal),
      queue: Promise.resolve(),
    };
    const listen = (type: string, listener: (event: Event) => void) =>
      addEventListener(type, listener, { capture: true, passive: true, signal: stopper.signal });
    for (const type of INTERACTIONS) {
      listen(type, function hear(event) {
        run.input.hear(event);
        if (run.engine && type === 'pointermove') {
          // The engine has its own listener for evidence, and a second one for every move is dear.
          removeEventListener(type, hear, true);
          setTimeout(listen, MOVE_PAUSE_MS, type, hear);
        }
        if (run.engine) return run.engine.notice(event);
        if (run.earlyEvents.push(event) > MAX_EARLY_EVENTS) run.earlyEvents.shift();
        if (!run.loading && !run.loadFailed) load(run).catch(() => {});
      });
    }
    for (const type of ['click', 'focusin', 'blur']) listen(type, run.input.hear);
    // A page in the back-forward cache holds nothing open, and comes back with no old session.
    listen('pagehide', reset);
    listen('pageshow', (event) => (event as PageTransitionEvent).persisted && reset());
    current = run;
    return run;
  }

  /** A call behind a confirmation is the same submit again, and must not lead to a second one. */
  function turnAfter(earlier: Promise<unknown>) {
    return new Promise((resolve, reject) => {
      const look = () => state.confirmation && reject(cancelled());
      look();
      earlier.then(resolve).then(on('state', look));
    });
  }

  function stop() {
    current?.stopper.abort();
    current = undefined;
    setState(IDLE);
  }

  function reset() {
    if (!current) return;
    stop();
    start();
  }

  return {
    get state() {
      return state;
    },
    start: () => void start(),
    stop,
    reset,
    getToken({ signal: callerSignal } = {}) {
      const run = start();
      run.input.noteRequest(window.event);
      const earlier = run.queue;
      const parents = [run.stopper.signal, callerSignal];
      const earned = withScope(parents, undefined, async (signal) => {
        await turnAfter(earlier);
        if (signal.aborted) throw cancelled();
        const report = (next: State) => void (signal.aborted || setState(next));
        const forget = () => run === current && setState(IDLE);
        signal.addEventListener('abort', forget);
        try {
          report({ status: 'verifying' });
          const result = await (await load(run)).getToken(signal, report);
          report({ status: 'verified' });
          return result;
        } catch (cause) {
          const error =
            cause instanceof BotDefenseError
              ? cause
              : new BotDefenseError('unsupported', `The check broke: ${cause}`, { cause });
          report({ status: 'failed', error });
          throw error;
        } finally {
          signal.removeEventListener('abort', forget);
        }
      });
      run.queue = earned.then(
        () => earlier,
        () => earlier,
      );
      return earned;
    },
    on,
    peekEvidence: () => current?.engine?.peekEvidence(),
  };
}

const INTERACTIONS = [
  'pointermove',
  'pointerdown',
  'pointerup',
  'pointercancel',
  'touchmove',
  'touchend',
  'touchcancel',
  'wheel',
  'keydown',
  'keyup',
  'input',
  'paste',
];
const MAX_EARLY_EVENTS = 512;
const MOVE_PAUSE_MS = 1000;
const LOAD_LIMIT_MS = 30_000;
