import { BotDefenseError } from './errors.js';

/** Settles as `promise` does, or rejects with the signal's reason as soon as it aborts. */
export function unlessAborted<T>(signal: AbortSignal, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const forget = whenAborted(signal, () => reject(signal.reason));
    promise.then(resolve, reject).finally(forget);
  });
}

/**
 * Runs `task` with a signal that aborts when a parent does, when `limitMs` has passed, and when the
 * task is over. (`AbortSignal.any` is too new to rely on.)
 */
export async function withScope<T>(
  parents: (AbortSignal | undefined)[],
  limitMs: number | undefined,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const scope = new AbortController();
  const { signal } = scope;
  // Browsers before 2022 drop the reason that is given to `abort`.
  const abort = (reason: unknown) => {
    if (!signal.aborted) Object.defineProperty(signal, 'reason', { value: reason });
    scope.abort(reason);
  };
  const cancel = () => abort(new BotDefenseError('aborted', 'The check was cancelled.'));
  const expire = () => abort(new BotDefenseError('timeout', 'The check took too long.'));
  const links = parents.map((parent) => parent && whenAborted(parent, cancel));
  const timer = limitMs && setTimeout(expire, limitMs);
  try {
    if (signal.aborted) throw signal.reason;
    return await unlessAborted(signal, task(signal));
  } finally {
    clearTimeout(timer);
    for (const forget of links) forget?.();
    cancel();
  }
}

/** Calls `listener` when `signal` aborts, or now if it has. Returns the function that undoes this. */
export function whenAborted(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  signal.addEventListener('abort', listener);
  return () => signal.removeEventListener('abort', listener);
}
