// The two proofs of work of docs/protocol.md, as the solver needs them.

import { fromBase64url } from '../bytes.js';
import { BotDefenseError } from '../errors.js';
import { loadSha256 } from '../parts/bundled-sdk.js';
import { compile } from './hashwx.js';
import { orNetworkError } from './http.js';
import type { Search, Searcher } from './search.js';
import type { Work } from './wire.js';

export interface Algorithm {
  /** The time of one hash, in SHA-256 hashes. */
  cost: number;
  /** What its search takes ahead of the difficulty. */
  numbers: number[];
  searcherFor(index: number): Searcher | Promise<Searcher>;
}

export const HASHWX = 'hashwx-v1';

/** `fallback` searches for SHA-256 where Wasm is off. */
export function algorithmOf(work: Work, fallback: Searcher | undefined): Algorithm {
  const seed = new DataView(fromBase64url(work.seed).buffer);
  const searchers: Promise<Searcher>[] = [];
  if (work.algorithm === HASHWX) {
    const words = (number: number) =>
      [0, 8, 16, 24].map((at) => seed.getBigUint64(at, true) ^ BigInt(at ? 0 : number));
    return {
      cost: HASHWX_COST,
      numbers: [],
      searcherFor(index) {
        const number = Math.floor(index / PUZZLES_A_FUNCTION);
        // Each instance reserves much address space, and the search never goes back.
        delete searchers[number - 1];
        searchers[number] ??= instantiate(compile(words(number)));
        return searchers[number];
      },
    };
  }
  if (work.algorithm === 'sha256-v1') {
    return {
      cost: 1,
      numbers: [...Array(8)].map((_, word) => seed.getUint32(word * 4)),
      searcherFor() {
        if (fallback) return fallback;
        searchers[0] ??= orNetworkError(loadSha256()).then((part) =>
          instantiate(fromBase64url(part.default)),
        );
        return searchers[0];
      },
    };
  }
  const message = `The server asks for ${work.algorithm} work. Update bot-defense.`;
  throw new BotDefenseError('unsupported', message);
}

/** What the server would ask for at `factor` times the price, or slightly more. */
export function scaled(work: Work, factor: number): Work {
  const hashes = work.count * work.difficulty * factor;
  if (work.algorithm !== HASHWX) return { ...work, difficulty: Math.ceil(hashes / work.count) };
  // As `HashWxPuzzles::costing` in the crate `protocol`.
  const difficulty = Math.ceil(Math.max(Math.min(hashes / 64, 1024), hashes / 4096));
  return { ...work, difficulty, count: Math.max(Math.ceil(hashes / difficulty), 64) };
}

async function instantiate(bytes: BufferSource): Promise<Searcher> {
  const { module, instance } = await WebAssembly.instantiate(bytes);
  return { code: module, search: instance.exports.search as Search };
}

const HASHWX_COST = 16;
const PUZZLES_A_FUNCTION = 64;
