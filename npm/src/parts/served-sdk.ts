// The SDK's two forms, as files beside the engine on the server.

/** Filled in by the build. */
declare const SDK_FILES: { wasm: string; fallback: string };

let fallbackTries = 0;

export async function loadWasm(): Promise<BufferSource> {
  const response = await fetch(new URL(SDK_FILES.wasm, import.meta.url), { credentials: 'omit' });
  if (!response.ok) throw new Error(`${response.url} answered ${response.status}.`);
  return response.arrayBuffer();
}

export async function loadFallback(): Promise<(imports: object) => object> {
  // Browsers remember a failed import by its URL.
  const query = fallbackTries++ ? `?${fallbackTries}` : '';
  return (await import(new URL(SDK_FILES.fallback + query, import.meta.url).href)).default;
}
