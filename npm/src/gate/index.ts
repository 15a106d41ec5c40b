// What the element and the React component share: ties a client to a form and a status box.

import { IDLE } from '../client.js';
import { BotDefenseError } from '../errors.js';
import type { Messages } from '../languages/en.js';
import type { Client, Result } from '../types.js';
import { setField, whileReleasing } from './form.js';
import { holdSubmits, type Submit } from './hold.js';
import { createView } from './view.js';
import { ENGLISH, languageAt, loadWording } from './wording.js';

export interface GateOptions {
  server?: string | undefined;
  /** The id of a form that is elsewhere in the page. */
  form?: string | null | undefined;
  fieldName?: string | null | undefined;
  allowSkip?: boolean | undefined;
  messages?: Partial<Messages> | undefined;
  onSuccess(result: Result): void;
  onFailure(error: BotDefenseError): void;
}

export interface Gate {
  /** Earns a token and reports it, as a submit does. Calls made meanwhile share the outcome. */
  getToken(): Promise<Result>;
  unmount(): void;
}

/** Shows the status in `host`, and guards the forms around and inside `scope`. */
export function mountGate(
  host: HTMLElement,
  scope: Element,
  client: Client,
  options: () => GateOptions,
): Gate {
  const mounted = new AbortController();
  const { signal } = mounted;
  const render = createView(host, () => begin(), skip);
  let wording = ENGLISH;
  let wordingTag: string | undefined;
  let shown = IDLE;
  let timer: number | undefined;
  /** Outlives a failure, for the buttons. */
  let held: Submit | undefined;
  let field: HTMLInputElement | undefined;
  /** The last submit's token, until anything reads it: what was read may have been sent. */
  let unread: Result | undefined;
  let freshUntil = 0;
  let pageHasToken = false;
  let running: { stopper: AbortController; outcome: Promise<Result> } | undefined;

  function show(state = shown) {
    const { messages, allowSkip } = options();
    shown = state;
    render(state, { ...wording, messages: { ...wording.messages, ...messages } }, allowSkip);
  }

  /** A check that is over in a moment shows nothing, and "complete" does not linger. */
  function follow(state = client.state) {
    if (state !== IDLE) translate();
    const isBusy = state.status === 'verifying' || state.status === 'working';
    if (isBusy && shown === IDLE) {
      timer ??= setTimeout(() => show(client.state), QUIET_MS);
      return;
    }
    clearTimeout(timer);
    timer = undefined;
    if (state.status !== 'verified') show(state);
    else if (shown !== IDLE) {
      show(state);
      timer = setTimeout(() => {
        timer = undefined;
        show(IDLE);
      }, VERIFIED_MS);
    }
  }

  function translate() {
    const tag = languageAt(host);
    if (tag === wordingTag) return;
    wordingTag = tag;
    loadWording(tag, options().server).then(
      (loaded) => {
        if (tag !== wordingTag || signal.aborted) return;
        wording = loaded;
        show();
      },
      () => {
        wordingTag = undefined;
      },
    );
  }

  const fieldName = () => options().fieldName || FIELD_NAME;
  /** A `reset` changes the status. The wall clock is used because it runs on while a device sleeps. */
  const reusable = () => client.state.status === 'verified' && Date.now() < freshUntil && unread;

  function onRead() {
    unread = undefined;
  }

  function fill(form: HTMLFormElement, value: string) {
    field = setField(form, fieldName(), value, onRead);
  }

  /** Tells the page how it ended, and lets a held submit go on with `token`. */
  function finish(token: string, report: () => void) {
    const submit = held;
    held = undefined;
    if (!submit) return report();
    fill(submit.form, token);
    whileReleasing(submit.form, () => {
      try {
        report();
      } finally {
        if (submit.form.isConnected) submit.resume(token);
      }
    });
  }

  function succeed(result: Result) {
    unread = held && result;
    finish(result.token, () =>
      options().onSuccess({
        ...result,
        get token() {
          onRead();
          return result.token;
        },
      }),
    );
  }

  function forgetToken() {
    onRead();
    if (field) field.value = '';
  }

  function begin(): Promise<Result> {
    if (running) return running.outcome;
    forgetToken();
    const stopper = new AbortController();
    const outcome = client.getToken({ signal: stopper.signal }).catch((error) => {
      throw stopper.signal.aborted ? skipped() : error;
    });
    running = { stopper, outcome };
    outcome.then(
      (result) => {
        running = undefined;
        freshUntil = Date.now() + (result.expiresInMs ?? 0) * FRESH_SHARE;
        if (!signal.aborted) succeed(result);
      },
      (error: BotDefenseError) => {
        running = undefined;
        if (signal.aborted) return;
        if (error.code === 'aborted') held = undefined;
        // The visitor is told something general, so the cause must reach the developer.
        else if (error.code === 'misconfigured' || error.code === 'network') console.error(error);
        const report = () => options().onFailure(error);
        if (error.code === 'skipped' || held?.isOptional) finish('', report);
        else report();
      },
    );
    return outcome;
  }

  function reuse() {
    const result = reusable();
    if (held && !signal.aborted) result ? succeed(result) : begin();
  }

  function skip() {
    if (running) return running.stopper.abort();
    client.reset();
    finish('', () => options().onFailure(skipped()));
  }

  holdSubmits(scope, signal, {
    formId: () => options().form,
    fieldName,
    pageHasToken: () => pageHasToken,
    onRead,
    hold(submit) {
      held = submit;
      pageHasToken = false;
      // A new state takes the focus, which leads the visitor back to the button.
      if (shown.confirmation) show({ ...shown });
      // A form cannot be submitted again during its own event.
      if (reusable()) setTimeout(reuse);
      else begin();
    },
    exempt() {
      held = undefined;
      forgetToken();
    },
    mark(form, placeholder) {
      if (!reusable()) fill(form, placeholder);
      return field;
    },
  });
  // Ahead of need: once the visitor is offline, it is too late to fetch the words that say so.
  for (const type of ['pointerdown', 'keydown', 'input']) {
    addEventListener(type, translate, { capture: true, once: true, passive: true, signal });
  }
  addEventListener('pageshow', forgetToken, { signal });
  const unsubscribe = client.on('state', follow);
  client.start();
  show();

  return {
    getToken() {
      if (!running) held = undefined;
      pageHasToken = true;
      return begin();
    },
    unmount() {
      mounted.abort();
      forgetToken();
      client.stop();
      unsubscribe();
    },
  };
}

function skipped(): BotDefenseError {
  return new BotDefenseError('skipped', 'The visitor skipped the check.');
}

const FIELD_NAME = 'bot-defense-response';
/** The rest of a token's life is left for the request that carries it. */
const FRESH_SHARE = 0.8;
const QUIET_MS = 400;
const VERIFIED_MS = 2000;
