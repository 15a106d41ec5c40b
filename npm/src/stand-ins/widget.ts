// One widget, as the three hosted CAPTCHAs have it: a token in a hidden field, and callbacks.

import { keepToken } from '../ahead/keeper.js';
import { clientFor, IDLE } from '../client.js';
import type { BotDefenseError } from '../errors.js';
import { defaultServer } from '../parts/stand-in.js';
import type { Result, State } from '../types.js';
import { holdActions } from './hold.js';
import { createStatus } from './status.js';

/** The vendor's options, under the names of their `data-` attributes. */
export type Params = Record<string, unknown>;

/** What a vendor makes of its options. */
export interface Behaviour {
  fieldNames: string[];
  /** It earns a token only when the page calls `execute`. */
  isOnDemand: boolean;
  isQuiet: boolean;
  /** What the error callback is given. */
  describeError(error: BotDefenseError): string;
}

export interface Widget {
  peek(): Result | undefined;
  isExpired(): boolean;
  /** `more` may name the `action` and the `cdata`. */
  execute(more?: Params): Promise<Result>;
  /** Ends an `execute` that is running. */
  cancel(): void;
  reset(): void;
  remove(): void;
}

/** With no `container`, a confirmation appears in a dialog. */
export function createWidget(
  container: HTMLElement | undefined,
  params: Params,
  { fieldNames, isOnDemand, isQuiet, describeError }: Behaviour,
): Widget {
  const removal = new AbortController();
  const { signal } = removal;
  let purpose = params;
  let running: { stopper: AbortController; outcome: Promise<Result> } | undefined;
  let dropped: 'expired' | 'withdrawn' | undefined;
  let isCallingBack = false;
  let isInteractive = false;

  const text = (value: unknown) => (value ? `${value}` : undefined);
  const language = text(params.language ?? params.hl);
  const { frame, host, show } = createStatus(container, language, isQuiet, () => earn(false));
  const fields = fieldNames.map((name) =>
    frame.appendChild(Object.assign(document.createElement('input'), { type: 'hidden', name })),
  );
  const client = clientFor(() => ({
    server: defaultServer,
    siteKey: `${params.sitekey}`,
    action: text(purpose.action),
    cdata: text(purpose.cdata),
    describeCall: keeper.describeCall,
    // A container of no width would cut the box off.
    getCaptchaContainer: () => (frame.clientWidth ? host : undefined),
  }));
  client.start();
  const keeper = keepToken(client, {
    signal,
    host,
    isAhead: !isOnDemand,
    renews: (params['refresh-expired'] ?? 'auto') === 'auto',
    getToken: client.getToken,
    onDue: () => earn(true),
    onDrop(cause) {
      fill('');
      follow(IDLE);
      dropped = cause;
      callBack('expired-callback');
    },
  });
  const repeatHeld = holdActions({
    signal,
    frame,
    holdsSubmit: () => !isOnDemand && !isCallingBack && !keeper.peekFinal(),
    holdsPress: () => dropped === 'withdrawn' && !isCallingBack,
    onHold() {
      // A new state takes the focus, which leads the visitor back to the button.
      if (client.state.confirmation) show({ ...client.state });
      earn(false);
    },
  });

  function fill(token: string) {
    for (const field of fields) field.value = token;
  }

  /** In an attribute, a callback is the name of a global function. */
  function callBack(name: string, ...values: unknown[]) {
    const given = params[name];
    const callback = typeof given === 'string' ? Reflect.get(window, given) : given;
    isCallingBack = true;
    try {
      callback?.(...values);
    } catch (error) {
      console.error(error);
    }
    isCallingBack = false;
  }

  /** A visible widget keeps its box, so that the form does not shift, and a renewal shows nothing. */
  function follow(state: State) {
    const isRoutine = ROUTINE.includes(state.status) && !state.confirmation;
    if (isRoutine && !isOnDemand && keeper.peek()) show({ status: 'verified' });
    else show(state === IDLE && !isOnDemand ? { status: 'verifying' } : state);
    if (isInteractive === (state.status === 'captcha')) return;
    isInteractive = !isInteractive;
    callBack(isInteractive ? 'before-interactive-callback' : 'after-interactive-callback');
    if (isInteractive) callBack('open-callback');
  }

  function earn(isDue: boolean): Promise<Result> {
    if (running) {
      keeper.earn(isDue).catch(() => {});
      return running.outcome;
    }
    const stopper = new AbortController();
    const outcome = keeper.earn(isDue, stopper.signal);
    running = { stopper, outcome };
    outcome.then(
      ({ token }) => {
        running = undefined;
        dropped = undefined;
        fill(token);
        callBack('callback', token);
        repeatHeld();
      },
      (error: BotDefenseError) => {
        running = undefined;
        if (stopper.signal.aborted || signal.aborted) return;
        if (error.code === 'aborted') return callBack('close-callback');
        // The visitor is told something general, so the cause must reach the developer.
        console.error(error);
        callBack('error-callback', describeError(error));
      },
    );
    return outcome;
  }

  function cancel() {
    running?.stopper.abort();
  }

  function reset() {
    if (isOnDemand) cancel();
    // Pages reset when they hear of an error. Earning again at once would go on for ever.
    const hasJustFailed = isCallingBack && client.state.status === 'failed';
    if (dropped === 'expired') dropped = undefined;
    fill('');
    keeper.forget(!hasJustFailed);
    if (!running && !hasJustFailed) follow(IDLE);
  }

  const unsubscribe = client.on('state', follow);
  // A page that comes back from the back-forward cache has probably spent its token.
  addEventListener('pageshow', ({ persisted }) => persisted && reset(), { signal });
  follow(IDLE);

  return {
    peek: keeper.peek,
    isExpired: () => !keeper.peek() && dropped === 'expired',
    async execute(more) {
      // Calls that name a purpose get a token each.
      while (running && (more || running.stopper.signal.aborted))
        await running.outcome.catch(() => {});
      const kept = !isOnDemand && !more && keeper.peekFinal();
      if (more) purpose = { ...params, ...more };
      return kept || earn(false);
    },
    cancel,
    reset,
    remove() {
      removal.abort();
      unsubscribe();
      client.stop();
      show(IDLE);
      frame.remove();
    },
  };
}

const ROUTINE = ['idle', 'verifying', 'working'];
