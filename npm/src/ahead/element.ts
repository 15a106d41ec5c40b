// The attribute `ahead` of <bot-defense-gate>. The gate asks its client for a token as always, and
// this part answers with the one that it has kept.

import type { Client, ClientOptions } from '../types.js';
import { keepToken } from './keeper.js';

interface GateElement extends HTMLElement {
  client: Client;
  describeCall?: ClientOptions['describeCall'];
}

/** Keeps a token until the element leaves the page. */
export default function keepAhead(gate: GateElement): void {
  if (gate.describeCall || !gate.isConnected) return;
  const { client } = gate;
  const { getToken, reset, stop } = client;
  const stopper = new AbortController();
  const { signal } = stopper;
  const fire = (name: string, detail?: unknown) =>
    gate.dispatchEvent(
      new CustomEvent(`bot-defense-${name}`, { detail, bubbles: true, composed: true }),
    );
  let takers = 0;
  const keeper = keepToken(client, {
    signal,
    host: gate,
    isAhead: true,
    renews: true,
    getToken,
    onDue: () =>
      keeper.earn(true).then(
        // A submit that came meanwhile takes the token, and the gate reports it.
        (result) => takers || fire('success', result),
        (error) => takers || error.code === 'aborted' || fire('failure', error),
      ),
    onDrop: () => fire('expired'),
  });

  gate.describeCall = keeper.describeCall;
  client.getToken = async (options) => {
    takers++;
    try {
      const result = keeper.peekFinal() ?? (await keeper.earn(false, options?.signal));
      keeper.forget(false);
      // A browser ignores a new submit while it is still firing the one that was held.
      await new Promise((resolve) => setTimeout(resolve));
      return result;
    } finally {
      takers--;
    }
  };
  client.reset = () => {
    reset();
    // After the aborted call has ended, which would otherwise wait for more input.
    keeper.forget(false);
    setTimeout(keeper.forget, 0, true);
  };
  client.stop = () => {
    stopper.abort();
    gate.describeCall = undefined;
    Object.assign(client, { getToken, reset, stop });
    stop();
  };
}
