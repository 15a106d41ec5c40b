import { withScope } from '../abort.js';
import { fromBase64url, toBase64url } from '../bytes.js';
import { BotDefenseError } from '../errors.js';
import { laneCount, openLane } from './lane.js';
import type { Sdk } from './sdk.js';
import type { Work } from './wire.js';

interface SolveOptions {
  onProgress?: (fraction: number) => void;
  /** Work on however slow the engine is. */
  persist?: boolean;
}

/** How far the search has come for one seed. */
interface Progress {
  /** For each puzzle, its solution or the next counter to try: the answer's own byte form. */
  counters: DataView;
  solvedDifficulty: number;
}

export interface Solver {
  /**
   * The answer, or undefined if the engine proves too slow. Takes over from the call before it,
   * and resumes from whatever has been searched for this seed, at any difficulty.
   */
  solve(work: Work, signal: AbortSignal, options?: SolveOptions): Promise<string | undefined>;
  /** Stops, and forgets every seed. */
  clear(): void;
}

export function createSolver(sdk: Sdk): Solver {
  const seeds = new Map<string, Progress>();
  let running: AbortController | undefined;
  let hashes = 0;
  let hashingMs = 0;

  function isTooSlow(hashesLeft: number): boolean {
    const perMs = hashes / hashingMs;
    return hashingMs > TRIAL_MS && perMs < SLOW_HASHES_PER_MS && hashesLeft / perMs > BEARABLE_MS;
  }

  /** Resolves to whether every puzzle was solved. */
  async function search(
    work: Work,
    counters: DataView,
    signal: AbortSignal,
    options: SolveOptions,
  ) {
    const { count, difficulty } = work;
    const seed = new DataView(fromBase64url(work.seed).buffer);
    const words = Array.from({ length: 8 }, (_, word) => seed.getUint32(word * 4));
    let next = 0;
    let solved = 0;
    const runLane = async () => {
      const lane = openLane(sdk, signal);
      while (next < count) {
        const index = next++;
        for (let isSolved = false; !isSolved; ) {
          if (!options.persist && isTooSlow((count - solved) * difficulty)) return;
          const from = counters.getUint32(index * 4);
          const [counter, isSolution, ms] = await lane([[...words, difficulty, index], from]);
          if (signal.aborted) return;
          counters.setUint32(index * 4, counter);
          hashes += counter - from;
          hashingMs += Math.min(ms, LONGEST_SLICE_MS);
          isSolved = isSolution;
        }
        solved++;
        options.onProgress?.(solved / count);
      }
    };
    await Promise.all(Array.from({ length: laneCount() }, runLane));
    return solved === count;
  }

  return {
    async solve(work, signal, options = {}) {
      if (work.algorithm !== 'sha256-v1') {
        const message = `The server asks for ${work.algorithm} work. Update bot-defense.`;
        throw new BotDefenseError('unsupported', message);
      }
      const name = work.seed + work.count;
      const progress = seeds.get(name) ?? {
        counters: new DataView(new ArrayBuffer(work.count * 4)),
        solvedDifficulty: 0,
      };
      seeds.set(name, progress);
      if (progress.solvedDifficulty < work.difficulty) {
        running?.abort();
        running = new AbortController();
        // A harder search moves counters off their earlier solutions.
        progress.solvedDifficulty = 0;
        const isSolved = await withScope([signal, running.signal], undefined, (signal) =>
          search(work, progress.counters, signal, options),
        );
        if (!isSolved) return undefined;
        progress.solvedDifficulty = work.difficulty;
      }
      return toBase64url(new Uint8Array(progress.counters.buffer));
    },
    clear() {
      running?.abort();
      seeds.clear();
    },
  };
}

/** Hashing must go on this long before its speed is judged. */
const TRIAL_MS = 600;
/** Engines with a JIT manage several times this, even on an old phone. */
const SLOW_HASHES_PER_MS = 150;
const BEARABLE_MS = 3000;
/** A slice that took longer was suspended, not slow. */
const LONGEST_SLICE_MS = 200;
