import { useEffect, useInsertionEffect, useRef, useState, useSyncExternalStore } from 'react';
import { clientFor, IDLE } from '../client.js';
import type { Client, ClientOptions, State } from '../types.js';

export interface BotDetection {
  state: State;
  /** Earns a new token. Call it once for each submit. Its identity never changes. */
  getToken: Client['getToken'];
  reset: Client['reset'];
  /** For watching the evidence and the requests. */
  client: Client;
}

/** Listens to the page while the component is mounted. It shows no status: `state` is yours to show. */
export function useBotDetection(options: ClientOptions): BotDetection {
  const client = useClient(options);
  useEffect(() => {
    client.start();
    return client.stop;
  }, [client]);
  const [subscribe] = useState(() => (notify: () => void) => client.on('state', notify));
  const state = useSyncExternalStore(
    subscribe,
    () => client.state,
    () => IDLE,
  );
  return { state, getToken: client.getToken, reset: client.reset, client };
}

/** One client for the component's life. Only an option that a session is bound to resets it. */
export function useClient(options: ClientOptions): Client {
  const latest = useLatest(options);
  const [client] = useState(() => clientFor(() => latest.current));
  const binding = JSON.stringify([
    options.server,
    options.siteKey,
    options.action,
    options.strategy,
  ]);
  // biome-ignore lint/correctness/useExhaustiveDependencies: the client reads them by itself
  useEffect(() => client.reset, [client, binding]);
  return client;
}

/** The value of the last committed render, so that inline callbacks restart nothing. */
export function useLatest<T>(value: T): { readonly current: T } {
  const ref = useRef(value);
  useInsertionEffect(() => {
    ref.current = value;
  });
  return ref;
}
