import { whenAborted } from '../abort.js';
import { workerFile } from '../parts/bundled-sdk.js';
import { type Searcher, type Slice, type SliceResult, searchSlice } from './search.js';

/** The text of ./worker.ts, filled in by the build. */
declare const WORKER_SOURCE: string;

/** Searches one slice at a time. */
export type Lane = (searcher: Searcher, slice: Slice) => Promise<SliceResult>;

let siteWorkerUrl: string | undefined;
let blobUrl: string | undefined;
let fileFails = false;
let workersFail = false;

/** A page has one CSP, so a worker file that one client names serves them all. */
export function setSiteWorker(url: string | null | undefined) {
  siteWorkerUrl ||= url || undefined;
}

/** Half the cores, so that the page keeps the rest; the count may be odd, absent or a lie. */
export function laneCount(): number {
  return workersFail ? 1 : Math.min(Math.max(navigator.hardwareConcurrency >> 1, 1), MAX_LANES);
}

/**
 * A worker that lives until `signal` aborts. If it is refused, breaks or falls silent, the lane
 * goes on in short slices on the page's own thread.
 */
export function openLane(signal: AbortSignal): Lane {
  let worker: Worker | undefined;
  let sent: Searcher['code'] | undefined;
  let isFromFile = false;
  whenAborted(signal, () => worker?.terminate());

  /** A strict CSP allows a file of the page's own origin, which is all a worker can be but a blob. */
  function startWorker(code: Searcher['code']): Worker {
    const isFallback = typeof code === 'function';
    sent = isFallback ? code : undefined;
    const [name, ownUrl] = workerFile(isFallback);
    const fileUrl = siteWorkerUrl ?? ownUrl;
    isFromFile = !!fileUrl && !fileFails;
    // The name tells a site's file which of the server's files to import.
    if (fileUrl && isFromFile) return new Worker(fileUrl, { name });
    blobUrl ??= URL.createObjectURL(
      new Blob([isFallback ? `var fallback=${code};` : '', WORKER_SOURCE], {
        type: 'text/javascript',
      }),
    );
    return new Worker(blobUrl);
  }

  const askWorker = ({ code }: Searcher, slice: Slice) =>
    new Promise<SliceResult>((resolve, reject) => {
      worker ??= startWorker(code);
      const watchdog = setTimeout(reject, SILENCE_LIMIT_MS);
      worker.onmessage = ({ data }) => {
        clearTimeout(watchdog);
        resolve(data);
      };
      worker.onerror = (event) => {
        event.preventDefault();
        reject();
      };
      worker.postMessage([slice, code === sent ? undefined : code]);
      sent = code;
    });

  return async (searcher, slice) => {
    while (!workersFail) {
      try {
        return await askWorker(searcher, slice);
      } catch {
        if (signal.aborted) throw signal.reason;
        if (isFromFile) fileFails = true;
        else workersFail = true;
        worker?.terminate();
        worker = undefined;
      }
    }
    await nextTask();
    return searchSlice(searcher.search, slice, PAGE_SLICE_MS);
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
