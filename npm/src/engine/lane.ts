import { whenAborted } from '../abort.js';
import type { Sdk } from './sdk.js';
import { type Slice, type SliceResult, searchSlice } from './search.js';

/** The text of ./worker.ts, filled in by the build. */
declare const WORKER_SOURCE: string;

/** Searches one slice at a time. */
export type Lane = (slice: Slice) => Promise<SliceResult>;

let workerUrl: string | undefined;
let workersFail = false;

/** Half the cores, so that the page keeps the rest; the count may be odd, absent or a lie. */
export function laneCount(): number {
  return workersFail ? 1 : Math.min(Math.max(navigator.hardwareConcurrency >> 1, 1), MAX_LANES);
}

/**
 * A worker that lives until `signal` aborts. If it is refused, breaks or falls silent, the lane
 * goes on in short slices on the page's own thread.
 */
export function openLane({ code, search }: Sdk, signal: AbortSignal): Lane {
  let worker: Worker | undefined;
  const isFallback = typeof code === 'function';
  let module = isFallback ? undefined : code;
  whenAborted(signal, () => worker?.terminate());

  const askWorker = (slice: Slice) =>
    new Promise<SliceResult>((resolve, reject) => {
      workerUrl ??= URL.createObjectURL(
        new Blob([isFallback ? `var fallback=${code};` : '', WORKER_SOURCE], {
          type: 'text/javascript',
        }),
      );
      worker ??= new Worker(workerUrl);
      const watchdog = setTimeout(reject, SILENCE_LIMIT_MS);
      worker.onmessage = ({ data }) => {
        clearTimeout(watchdog);
        resolve(data);
      };
      worker.onerror = (event) => {
        event.preventDefault();
        reject();
      };
      worker.postMessage([slice, module]);
      module = undefined;
    });

  return async (slice) => {
    if (!workersFail) {
      try {
        return await askWorker(slice);
      } catch {
        if (signal.aborted) throw signal.reason;
        workersFail = true;
        worker?.terminate();
      }
    }
    await nextTask();
    return searchSlice(search, slice, PAGE_SLICE_MS);
  };
}

/** Unlike a timer, a message is not slowed down when nested or in a hidden tab. */
function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => resolve(port1.close());
    port2.postMessage(0);
  });
}

const MAX_LANES = 4;
const SILENCE_LIMIT_MS = 5000;
const PAGE_SLICE_MS = 8;
