// Loads the package's lazy parts through the application's bundler. For widget.js, the build puts
// ./served.ts in this file's place.

import type { CreateEngine } from '../engine/contract.js';
import { retrying } from './retry.js';

export const defaultServer = '';

export async function loadEngine(_server?: string): Promise<CreateEngine> {
  return (await retrying(import('../engine/index.js'))).load();
}

export function loadAhead(_server?: string): Promise<typeof import('../ahead/element.js')> {
  return retrying(import('../ahead/element.js'));
}
