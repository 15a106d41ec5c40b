/**
 * A module's export. It takes a puzzle's numbers, `from` and `tries`, and gives the first counter
 * that solves the puzzle, or `from + tries`.
 */
export type Search = (...numbers: number[]) => number;

export interface Searcher {
  search: Search;
  /** What a worker makes its own instance from: the compiled module, or the fallback's factory. */
  code: WebAssembly.Module | ((imports: object) => object);
}

/** Where to go on searching. `puzzle` ends with the difficulty and the index. */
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
