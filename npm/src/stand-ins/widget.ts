// One widget, as the three hosted CAPTCHAs have it: a token in a hidden field, and callbacks.

import { keepToken } from '../ahead/keeper.js';
import { clientFor, IDLE } from '../client.js';
import { BotDefenseError } from '../errors.js';
import { defaultServer } from '../parts/stand-in.js';
import type { Result, State } from '../types.js';
import { type Elements, place } from './elements.js';
import { holdActions } from './hold.js';
import { queueCalls } from './queue.js';
import { createStatus } from './status.js';

/** The vendor's options, under the names of their `data-` attributes. */
export type Params = Record<string, unknown>;

/** What a vendor makes of its options. */
export interface Behaviour extends Elements {
  /** It earns a token only when the page calls `execute`. */
  isOnDemand: boolean;
  isQuiet: boolean;
  /** It was written for reCAPTCHA v2, unless `execute` is called as in v3. */
  isRecaptcha?: boolean;
  /** What the error callback is given. */
  describeError(error: BotDefenseError): string;
}

export interface Widget {
  peek(): Result | undefined;
  isExpired(): boolean;
  isIntact(): boolean;
  /** `more` may have the `action`, the `cdata` and callbacks. `v3` marks a call of reCAPTCHA v3. */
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
  behaviour: Behaviour,
): Widget {
  const { isOnDemand, isQuiet, isRecaptcha, describeError } = behaviour;
  const removal = new AbortController();
  const { signal } = removal;
  let purpose = params;
  let running: { stopper: AbortController; outcome: Promise<Result> } | undefined;
  let dropped: 'expired' | 'withdrawn' | undefined;
  let isCallingBack = false;
  let isInteractive = false;
  /** The token that `execute` gave last, which the page has probably spent. */
  let executed: string | undefined;

  const text = (value: unknown) => (value ? `${value}` : undefined);
  const language = text(params.language ?? params.hl);
  const { frame, host, show } = createStatus(container, language, isQuiet, () => earn(false));
  const placement = place(container, frame, behaviour);
  const { fill } = placement;
  const client = clientFor(() => ({
    server: defaultServer,
    siteKey: `${params.sitekey}`,
    action: text(purpose.action),
    cdata: text(purpose.cdata),
    recaptchaV2: (isRecaptcha && !purpose.v3) || undefined,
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
  const holder = holdActions({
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

  const queue = queueCalls(
    signal,
    async (named) => {
      while (running) await running.outcome.catch(() => {});
      purpose = { ...params, ...named };
      return earn(false);
    },
    cancel,
  );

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

  function deliver(token: string) {
    fill(token);
    holder.afterToken(() => callBack('callback', token));
  }

  function earn(isDue: boolean): Promise<Result> {
    if (signal.aborted)
      return Promise.reject(new BotDefenseError('aborted', 'The widget is gone.'));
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
        deliver(token);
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

  async function execute(more: Params = {}) {
    placement.restore();
    holder.expectSend();
    for (const name in more) if (name.endsWith('callback')) params[name] = more[name];
    if (more.action || more.cdata || more.v3 || params.v3) return queue(more);
    while (running?.stopper.signal.aborted) await running.outcome.catch(() => {});
    const kept = !isOnDemand && !running && keeper.peekFinal();
    if (kept && isCallingBack) return kept;
    if (kept && kept.token !== executed) {
      executed = kept.token;
      // A form cannot be submitted again during its own event.
      await new Promise((resolve) => setTimeout(resolve));
      if (!signal.aborted && keeper.peek()?.token === kept.token) {
        deliver(kept.token);
        return kept;
      }
    }
    const earned = await earn(false);
    executed = earned.token;
    return earned;
  }

  function cancel() {
    running?.stopper.abort();
  }

  function reset() {
    placement.restore();
    holder.expectSend();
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
    isIntact: placement.isIntact,
    execute,
    cancel,
    reset,
    remove() {
      removal.abort();
      unsubscribe();
      client.stop();
      show(IDLE);
      placement.remove();
    },
  };
}

const ROUTINE = ['idle', 'verifying', 'working'];
