import { withScope } from '../abort.js';
import { toBase64url } from '../bytes.js';
import { algorithmOf, HASHWX } from './algorithms.js';
import { laneCount, openLane } from './lane.js';
import type { Searcher } from './search.js';
import type { Work } from './wire.js';

interface SolveOptions {
  onProgress?: (fraction: number) => void;
  /** Work on however slow the engine is. */
  persist?: boolean;
}

/** How far the search has come for one puzzle. */
interface Puzzle {
  /** The counter to try next. */
  next: number;
  /** It stays while a harder search goes on, in case the real challenge is the easier one. */
  solution: number;
  solvedDifficulty: number;
}

export interface Solver {
  /** What it offers the server besides SHA-256. */
  algorithms: string[] | undefined;
  /**
   * The answer, or undefined if the engine proves too slow. Takes over from the call before it,
   * and resumes from whatever has been searched for this seed, at any difficulty and count.
   */
  solve(work: Work, signal: AbortSignal, options?: SolveOptions): Promise<string | undefined>;
  /** Stops, and forgets every seed. */
  clear(): void;
}

/** `fallback` searches for SHA-256 where Wasm is off. */
export function createSolver(fallback: Searcher | undefined): Solver {
  const seeds = new Map<string, Puzzle[]>();
  let running: AbortController | undefined;
  /** Counted as SHA-256 hashes. */
  let hashes = 0;
  let hashingMs = 0;

  function isTooSlow(hashesLeft: number): boolean {
    const perMs = hashes / hashingMs;
    return hashingMs > TRIAL_MS && perMs < SLOW_HASHES_PER_MS && hashesLeft / perMs > BEARABLE_MS;
  }

  /** Resolves to whether every puzzle was solved. */
  async function search(
    work: Work,
    unsolved: [index: number, puzzle: Puzzle][],
    signal: AbortSignal,
    options: SolveOptions,
  ) {
    const { difficulty } = work;
    const { cost, numbers, searcherFor } = algorithmOf(work, fallback);
    const queue = unsolved[Symbol.iterator]();
    let left = unsolved.length;
    const report = () => options.onProgress?.(1 - left / work.count);
    const runLane = async () => {
      const lane = openLane(signal);
      for (const [index, puzzle] of queue) {
        const searcher = await searcherFor(index);
        while (puzzle.solvedDifficulty < difficulty) {
          const givesUp = !options.persist && isTooSlow(left * difficulty * cost);
          if (givesUp || signal.aborted) return;
          const from = puzzle.next;
          const [counter, isSolution, ms] = await lane(searcher, [
            [...numbers, difficulty, index],
            from,
          ]);
          if (signal.aborted) return;
          puzzle.next = counter;
          hashes += (counter - from) * cost;
          hashingMs += Math.min(ms, LONGEST_SLICE_MS);
          if (isSolution) {
            puzzle.solution = counter;
            puzzle.solvedDifficulty = difficulty;
          }
        }
        left--;
        report();
      }
    };
    report();
    await Promise.all([...Array(laneCount())].map(runLane));
    return !left;
  }

  return {
    algorithms: fallback ? undefined : [HASHWX],
    async solve(work, signal, options = {}) {
      const known = seeds.get(work.seed) ?? [];
      seeds.set(work.seed, known);
      while (known.length < work.count) known.push({ next: 0, solution: 0, solvedDifficulty: 0 });
      const puzzles = known.slice(0, work.count);
      const unsolved = puzzles
        .map((puzzle, index): [number, Puzzle] => [index, puzzle])
        .filter(([, puzzle]) => puzzle.solvedDifficulty < work.difficulty);
      if (unsolved.length) {
        running?.abort();
        running = new AbortController();
        const isSolved = await withScope([signal, running.signal], undefined, (signal) =>
          search(work, unsolved, signal, options),
        );
        if (!isSolved) return undefined;
      }
      const bytes = puzzles.flatMap(({ solution }) => [24, 16, 8, 0].map((at) => solution >> at));
      return toBase64url(new Uint8Array(bytes));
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
