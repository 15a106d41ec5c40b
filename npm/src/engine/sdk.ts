// Starts the Rust SDK: as Wasm where that is allowed, and converted to JavaScript where not.

import { bindExports, imports } from '../../generated/wasm/bindings.js';
import { loadFallback, loadWasm } from '../parts/bundled-sdk.js';
import type { Searcher } from './search.js';

export { Collector, Key } from '../../generated/wasm/bindings.js';

/** The search of the JavaScript build. With Wasm, the solver makes or loads modules of its own. */
export type Fallback = Searcher | undefined;

let starting: Promise<Fallback> | undefined;

/** All clients on a page share one instance. */
export function startSdk(): Promise<Fallback> {
  starting ??= instantiate().catch((error) => {
    starting = undefined;
    throw error;
  });
  return starting;
}

async function instantiate(): Promise<Fallback> {
  if (mayCompileWasm()) {
    const bytes = await loadWasm();
    try {
      bindExports((await WebAssembly.instantiate(bytes, imports)).instance.exports);
      return;
    } catch {
      // Some engines take an empty module and fail on a real one.
    }
  }
  const code = await loadFallback();
  const exports = code(imports);
  bindExports(exports);
  return { code, search: (exports as Searcher).search };
}

/** Under a CSP that forbids Wasm, `WebAssembly` exists and compiling throws. */
function mayCompileWasm(): boolean {
  try {
    return !!new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  } catch {
    return false;
  }
}
