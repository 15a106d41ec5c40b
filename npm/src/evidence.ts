import { fromBase64url } from './bytes.js';

/** Everything that the `evidence` field of a request holds. Times are milliseconds. */
export interface Evidence {
  durationMs: number;
  webdriver: boolean;
  touchScreen: boolean;
  clockStepUs: number;
  firstInputMs: number;
  counts: Record<(typeof COUNTS)[number], number>;
  /** Each is relative to the one before. */
  pointer: (Step & { kind: (typeof KINDS)[number]; device: (typeof DEVICES)[number] })[];
  scroll: Step[];
  /** Holds and gaps are each sorted: their order never leaves the page. */
  keys: { holdsMs: number[]; gapsMs: number[]; rollovers: number; duringPointer: number };
  /** How input arrived, and what the browser is. Format 1 has none. */
  signals?: Record<(typeof FLAGS)[number], boolean> & Record<(typeof PRESSES)[number], number>;
}

interface Step {
  dt: number;
  dx: number;
  dy: number;
}

/** Reads the output of `peekEvidence`, or a request's `evidence`, to show it to a visitor. */
export function decodeEvidence(encoded: string): Evidence {
  const bytes = fromBase64url(encoded).values();
  const unsigned = (): number => {
    const byte = bytes.next().value ?? refuse('it ends in the middle of a field');
    return byte < 128 ? byte : byte - 128 + 128 * unsigned();
  };
  const signed = (zigzag = unsigned()) => (zigzag >> 1) ^ -(zigzag & 1);
  const step = () => ({ dt: unsigned(), dx: signed(), dy: signed() });
  const list = <T>(item: () => T) => {
    const items: T[] = [];
    for (let left = unsigned(); left > 0; left--) items.push(item());
    return items;
  };
  const ascending = () => {
    let value = 0;
    return list(() => {
      value += unsigned();
      return value;
    });
  };

  const signals = (bits = unsigned(), counts = list(unsigned)) =>
    Object.fromEntries([
      ...FLAGS.map((name, bit) => [name, ((bits >> bit) & 1) === 1]),
      ...PRESSES.map((name, index) => [name, counts[index] ?? 0]),
    ]);

  const version = unsigned();
  if (version !== 1 && version !== 2) refuse('its version is not 1 or 2');
  const durationMs = unsigned();
  const flags = unsigned();
  return {
    durationMs,
    webdriver: (flags & 1) !== 0,
    touchScreen: (flags & 2) !== 0,
    clockStepUs: unsigned(),
    firstInputMs: unsigned(),
    counts: Object.fromEntries(COUNTS.map((name) => [name, unsigned()])) as Evidence['counts'],
    pointer: list(() => {
      const tag = unsigned();
      const kind = KINDS[tag & 3] ?? refuse('a pointer sample has no known kind');
      return { kind, device: DEVICES[tag >> 2] ?? 'other', ...step() };
    }),
    scroll: list(step),
    keys: {
      holdsMs: ascending(),
      gapsMs: ascending(),
      rollovers: unsigned(),
      duringPointer: unsigned(),
    },
    ...(version === 2 && { signals: signals() }),
  };
}

function refuse(why: string): never {
  throw new TypeError(`This is not evidence: ${why}.`);
}

const COUNTS = ['focus', 'visibility', 'paste', 'autofill', 'composition', 'untrusted'] as const;
const KINDS = ['move', 'down', 'up'] as const;
const DEVICES = ['mouse', 'touch', 'pen', 'other'] as const;
const FLAGS = [
  'refused',
  'keylessText',
  'shiftlessKey',
  'finger',
  'unpromptedSubmit',
  'unfocusedFill',
  'earlyActivation',
  'evaluatedScript',
  'debugger',
  'driverGlobals',
  'webdriverPatched',
  'headlessScreen',
  'emulatedScreen',
  'platformDiffers',
  'blink',
  'handheld',
] as const;
const PRESSES = ['presses', 'centredPresses', 'forcelessPresses', 'pointTouches'] as const;
