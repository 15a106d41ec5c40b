// Recorded people, from a folder `shared` beside the checkout.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { ROOT, skipWithout } from './processes.js';

const CORPUS = join(ROOT, '../shared/corpus');

export const skipWithoutCorpus = () => skipWithout('../shared/corpus', existsSync(CORPUS));

/** The traces of a file such as `train/human-kmt`. */
export function readTraces(name) {
  const lines = gunzipSync(readFileSync(join(CORPUS, `${name}.jsonl.gz`))).toString();
  return lines.trim().split('\n').map(JSON.parse);
}

/** The first traces of a form that are quick to play and use both the mouse and the keys. */
export function shortFormTraces(count) {
  const has = ({ events }, type, least) => events.filter((e) => e[1] === type).length >= least;
  return readTraces('train/human-kmt')
    .filter((trace) => trace.events.at(-1)[0] < 14_000)
    .filter((trace) => has(trace, 'move', 100) && has(trace, 'keydown', 20))
    .slice(0, count);
}

/** Calls `perform(type, a, b)` for each event at its recorded time. */
export async function replay(events, perform) {
  const startedAt = performance.now() - events[0][0];
  for (const [at, ...event] of events) {
    const early = startedAt + at - performance.now();
    if (early > 1) await sleep(early);
    perform(...event);
  }
}

/** A letter for the key with this pairing number. No letter submits a form or moves the focus. */
export function letterFor(pairing) {
  return String.fromCharCode(97 + (pairing % 26));
}
