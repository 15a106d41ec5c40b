// What the element and the React component share: ties a client to a form and a status box.

import { IDLE } from '../client.js';
import { BotDefenseError } from '../errors.js';
import type { Messages } from '../languages/en.js';
import { late } from '../parts/bundled-gate.js';
import { fileUrl } from '../parts/url.js';
import type { Client, Result, State } from '../types.js';
import { fieldOf, whileReleasing } from './form.js';
import { holdSubmits, type Submit } from './hold.js';
import { snapshot } from './snapshot.js';
import type { Unread } from './unread.js';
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
  /** Each gets a token in turn. They outlive a failure, for the buttons. */
  let held: Submit[] = [];
  let field: HTMLInputElement | undefined;
  /** The last submit's token. */
  let unread: Unread | undefined;
  let pageHasToken = false;
  let running: { stopper: AbortController; outcome: Promise<Result> } | undefined;

  function show(state = shown) {
    const { messages, allowSkip } = options();
    shown = state;
    render(state, { ...wording, messages: { ...wording.messages, ...messages } }, allowSkip);
  }

  /** A check that is over in a moment shows nothing, and "complete" does not linger. */
  function follow(state: State) {
    if (state !== IDLE) translate();
    const isBusy = state.status === 'verifying' || state.status === 'working';
    if (isBusy && shown === IDLE) {
      timer ??= setTimeout(() => show(client.state), QUIET_MS);
      // The engine may have brought more of the view.
      return show();
    }
    clearTimeout(timer);
    timer = undefined;
    if (state.status !== 'verified') show(state);
    else if (shown !== IDLE) {
      show(state);
      timer = setTimeout(() => follow(IDLE), VERIFIED_MS);
    }
  }

  function translate() {
    const tag = languageAt(host);
    if (tag === wordingTag) return;
    wordingTag = tag;
    loadWording(tag, options().server).then(
      (loaded) => {
        if (tag !== wordingTag) return;
        wording = loaded;
        show();
      },
      () => {
        wordingTag = undefined;
      },
    );
  }

  const fieldName = () => options().fieldName || FIELD_NAME;
  /** A `reset` changes the status. */
  const reusable = () => client.state.status === 'verified' && unread?.peek();

  function fill(form: HTMLFormElement, value: string) {
    field = fieldOf(form, fieldName());
    // Set again, it would be news to every script that records the page.
    if (field.defaultValue !== value) field.value = value;
  }

  /** Tells the page how it ended, and lets the first held submit go on with `token`. */
  function finish(token: string, report: () => void) {
    const submit = held.shift();
    if (!submit) return report();
    const { form, before } = submit;
    const send = () =>
      whileReleasing(form, () => {
        fill(form, token);
        try {
          report();
        } finally {
          submit.resume(token);
        }
      });
    if (before && late.resend)
      late.resend(before, snapshot(form), fieldName(), submit.isEdited, send);
    else send();
    if (held[0]) token ? begin() : finish(token, () => {});
  }

  function succeed(result: Result) {
    // A request takes its token at once.
    if (!held[0]?.before) unread = undefined;
    finish(result.token, () => options().onSuccess((field && unread?.watch(field)) ?? result));
  }

  function forgetToken() {
    unread = undefined;
    if (field) field.value = '';
  }

  function begin(): Promise<Result> {
    if (running) return running.outcome;
    const stopper = new AbortController();
    const outcome = client.getToken({ signal: stopper.signal }).catch((error) => {
      throw stopper.signal.aborted ? skipped() : error;
    });
    running = { stopper, outcome };
    outcome.then(
      (result) => {
        running = undefined;
        unread = late.keepUnread?.(result);
        if (!signal.aborted) succeed(result);
      },
      (error: BotDefenseError) => {
        running = undefined;
        if (signal.aborted) return;
        if (error.code === 'aborted') held = [];
        // The visitor is told something general, so the cause must reach the developer.
        else if (error.code === 'misconfigured' || error.code === 'network') console.error(error);
        const report = () => options().onFailure(error);
        if (error.code === 'skipped' || held[0]?.isOptional) finish('', report);
        else report();
        if (held[0] && !error.reason) awaitServer(client.state);
      },
    );
    return outcome;
  }

  /** Tries again when a server that was down is back, unless the visitor has moved on. */
  async function awaitServer(failure: State, wasDown?: boolean) {
    const reply = await fetch(fileUrl(`widget.js?${Date.now()}`, options().server)).catch(() => {});
    if (client.state !== failure || !held[0] || held[0].isEdited) return;
    if (!reply?.ok) setTimeout(awaitServer, PROBE_MS, failure, true);
    else if (wasDown) begin();
  }

  function reuse() {
    const result = reusable();
    if (held[0] && !signal.aborted) result ? succeed(result) : begin();
  }

  function skip() {
    if (running) return running.stopper.abort();
    client.reset();
    finish('', () => options().onFailure(skipped()));
  }

  const unsubscribe = client.on('state', follow);
  client.start();
  show();
  // Ahead of need: once the server is out of reach, it is too late to fetch the words that say so.
  translate();
  holdSubmits(scope, signal, {
    formId: () => options().form,
    pageHasToken: () => pageHasToken,
    hold(submit) {
      held = held.filter(({ goal, press }) => goal !== submit.goal || press === submit.press);
      held.push(submit);
      pageHasToken = false;
      // A new state takes the focus, which leads the visitor back to the button.
      if (shown.confirmation) show({ ...shown });
      // A form cannot be submitted again during its own event.
      if (reusable()) setTimeout(reuse);
      else begin();
    },
    exempt() {
      held = [];
      forgetToken();
    },
    mark(form, placeholder) {
      if (!reusable()) fill(form, placeholder);
    },
  });
  addEventListener('pageshow', (event) => event.persisted && forgetToken(), { signal });

  return {
    getToken() {
      if (!running) held = [];
      forgetToken();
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
const PROBE_MS = 5000;
const QUIET_MS = 400;
const VERIFIED_MS = 2000;
