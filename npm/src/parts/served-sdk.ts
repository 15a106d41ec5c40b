// What the engine loads, as files beside it on the server.

/** Filled in by the build. */
declare const SDK_FILES: {
  wasm: string;
  fallback: string;
  sha256: string;
  captcha: string;
  device: string;
  panel: string;
  rewind: string;
  worker: string;
  fallbackWorker: string;
};

let failures = 0;

export async function loadWasm(): Promise<BufferSource> {
  const response = await fetch(new URL(SDK_FILES.wasm, import.meta.url), { credentials: 'omit' });
  if (!response.ok) throw new Error(`${response.url} answered ${response.status}.`);
  return response.arrayBuffer();
}

export async function loadFallback(): Promise<(imports: object) => object> {
  return (await importFile(SDK_FILES.fallback)).default;
}

export function workerFile(isFallback: boolean): [name: string, url?: string] {
  const name = isFallback ? SDK_FILES.fallbackWorker : SDK_FILES.worker;
  const url = new URL(name, import.meta.url);
  return url.origin === location.origin ? [name, url.href] : [name];
}

export function loadSha256(): Promise<{ default: string }> {
  return importFile(SDK_FILES.sha256);
}

export function loadCaptcha(): Promise<typeof import('../engine/captcha.js')> {
  return importFile(SDK_FILES.captcha);
}

export function loadRewind(): Promise<typeof import('../gate/rewind.js')> {
  return importFile(SDK_FILES.rewind);
}

export function loadDevice(): Promise<typeof import('../engine/device.js')> {
  return importFile(SDK_FILES.device);
}

export function loadPanel(): Promise<typeof import('../gate/panel.js')> {
  return importFile(SDK_FILES.panel);
}

function importFile(name: string) {
  // Browsers remember a failed import by its URL.
  const url = new URL(failures ? `${name}?${failures}` : name, import.meta.url);
  return import(url.href).catch((error) => {
    failures++;
    throw error;
  });
}
