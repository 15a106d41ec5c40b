import { BotDefenseError } from './errors.js';

/** Settles as `promise` does, or rejects as soon as `signal` aborts. */
export function unlessAborted<T>(signal: AbortSignal, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    whenAborted(signal, () => reject(cancelled()));
    promise.then(resolve, reject);
  });
}

/**
 * Runs `task` with a signal that aborts when a parent does, when `limitMs` has passed, and when the
 * task is over. (`AbortSignal.any` is too new to rely on.)
 */
export function withScope<T>(
  parents: (AbortSignal | undefined)[],
  limitMs: number | undefined,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const scope = new AbortController();
  const { signal } = scope;
  return new Promise((resolve, reject) => {
    const end = (reason: unknown) => {
      clearTimeout(timer);
      reject(reason);
      scope.abort(reason);
    };
    const cancel = () => end(cancelled());
    const expire = () => end(new BotDefenseError('timeout', 'The check took too long.'));
    const timer = limitMs && setTimeout(expire, limitMs);
    for (const parent of parents) {
      if (parent?.aborted) return cancel();
      parent?.addEventListener('abort', cancel, { signal });
    }
    task(signal).then((value) => {
      resolve(value);
      cancel();
    }, end);
  });
}

/** Calls `listener` when `signal` aborts, or now if it has. */
export function whenAborted(signal: AbortSignal, listener: () => void) {
  if (signal.aborted) listener();
  signal.addEventListener('abort', listener);
}

export function cancelled(): BotDefenseError {
  return new BotDefenseError('aborted', 'The check was cancelled.');
}
