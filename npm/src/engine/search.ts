/** The SDK's export: eight seed words, the difficulty, the puzzle's index, `from` and `tries`. */
export type Search = (...numbers: number[]) => number;

/** Where to go on searching. `puzzle` is the seed words, the difficulty and the index. */
export type Slice = [puzzle: number[], from: number];

export type SliceResult = [counter: number, isSolution: boolean, elapsedMs: number];

/** Searches until there is a solution or `budgetMs` has passed. */
export function searchSlice(search: Search, [puzzle, from]: Slice, budgetMs: number): SliceResult {
  const startedAt = performance.now();
  for (let next = from; ; ) {
    const counter = search(...puzzle, next, TRIES) >>> 0;
    const elapsedMs = performance.now() - startedAt;
    next += TRIES;
    if (counter < next || elapsedMs >= budgetMs) return [counter, counter < next, elapsedMs];
  }
}

/** Few enough that an engine with no JIT gets through them in about a frame. */
const TRIES = 256;
