// Fills the form as a simple script does: straight lines at one speed, and keys like a metronome.
// The SDK ignores events that a page makes up, so the script writes its evidence itself.

import { find, sleep } from '../page.js';
import { toBase64url } from './bot.js';

interface Recording {
  durationMs: number;
  pointer: [kind: number, dt: number, dx: number, dy: number][];
  keys: number;
}

/** Calls `onProgress` with the evidence so far, and gives the whole. */
export async function fillByScript(onProgress: (evidence: string) => void): Promise<string> {
  const recording: Recording = { durationMs: 0, pointer: [[MOVE, 0, 0, 0]], keys: 0 };
  let lastSampleAt = 0;
  async function wait(ms: number) {
    recording.durationMs += ms;
    onProgress(encode(recording));
    await sleep(ms);
  }
  async function point(kind: number, dx = 0, dy = 0) {
    await wait(STEP_MS);
    recording.pointer.push([kind, recording.durationMs - lastSampleAt, dx, dy]);
    lastSampleAt = recording.durationMs;
  }
  async function click(dx: number, dy: number) {
    // From a new place each time, or the server would simply call it a replay.
    const vary = () => Math.floor(Math.random() * 9);
    const [x, y, steps] = [dx + vary(), dy + vary(), 12 + vary()];
    for (let step = 0; step < steps; step++) await point(MOVE, x, y);
    await point(DOWN);
    await point(UP);
  }
  async function type(field: HTMLInputElement, text: string) {
    const { value } = field;
    field.readOnly = true;
    for (let length = 1; length <= text.length; length++) {
      field.value = text.slice(0, length);
      recording.keys++;
      await wait(KEY_GAP_MS);
    }
    return () => Object.assign(field, { value, readOnly: false });
  }

  await click(16, -14);
  const restoreEmail = await type(find('#email'), 'bot@example.org');
  await click(10, 6);
  const restorePassword = await type(find('#password'), 'hunter2222');
  await click(-28, 2);
  restoreEmail();
  restorePassword();
  return encode(recording);
}

export function encode({ durationMs, pointer, keys }: Recording): string {
  const zigzag = (value: number) => (value << 1) ^ (value >> 31);
  // Sorted times are sent as differences, and these are all alike.
  const alike = (count: number, ms: number) =>
    count > 0 ? [count, ms, ...Array<number>(count - 1).fill(0)] : [0];
  const numbers = [
    durationMs,
    ...Array<number>(9).fill(0), // flags, clock step, first input, six counts
    pointer.length,
    ...pointer.flatMap(([kind, dt, dx, dy]) => [kind, dt, zigzag(dx), zigzag(dy)]),
    0, // scroll samples
    ...alike(keys, KEY_HOLD_MS),
    ...alike(keys - 1, KEY_GAP_MS),
    0, // rollovers
    0, // presses during pointer movement
    0, // signals: a bot that writes its own evidence admits to none
    0, // their counts
  ];
  return toBase64url([VERSION, ...numbers.flatMap(leb128)]);
}

function leb128(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...leb128(value >>> 7)];
}

const VERSION = 2;
const [MOVE, DOWN, UP] = [0, 1, 2];
const STEP_MS = 32;
const KEY_HOLD_MS = 30;
const KEY_GAP_MS = 50;
