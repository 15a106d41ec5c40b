// The solver's worker. The build turns this file into a string, so that no bundler needs to know
// about workers and the server may be on another origin.

import { type Search, type Slice, searchSlice } from './search.js';

/** Declared ahead of this script when Wasm is off. */
declare const fallback: (imports: object) => object;

// The search calls none of the fallback's imports.
const anyImport = new Proxy({}, { get: () => () => {} });
const imports = new Proxy({}, { get: () => anyImport });
const SLICE_MS = 50;
let exports: object | undefined;

self.onmessage = ({ data: [slice, module] }: MessageEvent<[Slice, WebAssembly.Module?]>) => {
  // A module comes with the first slice that needs it, and serves until another comes.
  if (module) exports = new WebAssembly.Instance(module).exports;
  exports ??= fallback(imports);
  postMessage(searchSlice((exports as { search: Search }).search, slice, SLICE_MS));
};
