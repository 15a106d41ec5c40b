// What the engine loads, for the package. For widget.js, the build puts ./served-sdk.ts in this
// file's place.

import { fromBase64url } from '../bytes.js';
import { retrying } from './retry.js';

/** Filled in by the build. As text, the module needs no setting in any bundler. */
declare const WASM_BASE64: string;

export async function loadWasm(): Promise<BufferSource> {
  return fromBase64url(WASM_BASE64);
}

export async function loadFallback(): Promise<(imports: object) => object> {
  return (await retrying(import('../../generated/wasm/fallback.js'))).default;
}

/** The worker's name among the server's files, and its URL if the page may start it. Here, neither. */
export function workerFile(_isFallback: boolean): [name: string, url?: string] {
  return [''];
}

export function loadSha256(): Promise<{ default: string }> {
  return retrying(import('../../generated/wasm/sha256.js'));
}

export function loadCaptcha(): Promise<typeof import('../engine/captcha.js')> {
  return retrying(import('../engine/captcha.js'));
}

export function loadRewind(): Promise<typeof import('../gate/rewind.js')> {
  return retrying(import('../gate/rewind.js'));
}

export function loadDevice(): Promise<typeof import('../engine/device.js')> {
  return retrying(import('../engine/device.js'));
}

export function loadPanel(): Promise<typeof import('../gate/panel.js')> {
  return retrying(import('../gate/panel.js'));
}
