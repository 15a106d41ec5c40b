// Starts the Rust SDK: as Wasm where that is allowed, and converted to JavaScript where not.

import { bindExports, imports } from '../../generated/wasm/bindings.js';
import { loadFallback, loadWasm } from '../parts/bundled-sdk.js';
import type { Search } from './search.js';

export { Collector, Key } from '../../generated/wasm/bindings.js';

export interface Sdk {
  search: Search;
  /** What a worker makes its own instance from: the compiled module, or the fallback's factory. */
  code: WebAssembly.Module | ((imports: object) => object);
}

let starting: Promise<Sdk> | undefined;

/** All clients on a page share one instance. */
export function startSdk(): Promise<Sdk> {
  starting ??= instantiate().catch((error) => {
    starting = undefined;
    throw error;
  });
  return starting;
}

async function instantiate(): Promise<Sdk> {
  let code: Sdk['code'] | undefined;
  let exports: object | undefined;
  if (mayCompileWasm()) {
    const bytes = await loadWasm();
    try {
      const { module, instance } = await WebAssembly.instantiate(bytes, imports);
      code = module;
      exports = instance.exports;
    } catch {
      // Some engines take an empty module and fail on a real one.
    }
  }
  if (!code || !exports) {
    const factory = await loadFallback();
    code = factory;
    exports = factory(imports);
  }
  bindExports(exports);
  return { code, search: (exports as Sdk).search };
}

/** Under a CSP that forbids Wasm, `WebAssembly` exists and compiling throws. */
function mayCompileWasm(): boolean {
  try {
    return !!new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  } catch {
    return false;
  }
}
