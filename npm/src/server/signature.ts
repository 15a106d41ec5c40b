// What the server needs to verify an agent's Web Bot Auth signature.

import type { CheckOptions } from './types.js';

/** Nothing, unless the request is signed: then its target, and the headers that the agent signed. */
export function signedParts({ headers, method, url }: CheckOptions) {
  const field = (name: string): string | undefined => {
    const value =
      typeof headers.get === 'function' ? headers.get(name) : Reflect.get(headers, name);
    const lines = [value].flat().filter((line) => typeof line === 'string');
    return lines.length > 0 ? lines.join(', ') : undefined;
  };
  const input = field('signature-input');
  if (!input?.includes('web-bot-auth')) return undefined;
  const covered = [...input.slice(0, LARGEST).matchAll(/[( ]"([a-z\d][\w.-]*)"/g)];
  const names = [...SIGNATURE_HEADERS, ...covered.map(([, name = '']) => name)];
  const fields = Object.fromEntries(names.map((name) => [name, field(name)]));
  // In HTTP/2, Node gives the host under another name.
  if (typeof headers.get !== 'function') fields.host ??= field(':authority');
  const parts = { method, url, headers: fields };
  // A visitor must not be able to make the check itself fail. The server finds this one malformed.
  const text = JSON.stringify(parts);
  const isSendable = text.length <= LARGEST && !/\\ud[89a-f]/.test(text);
  return isSendable ? parts : { headers: { 'signature-input': '' } };
}

const SIGNATURE_HEADERS = ['host', 'signature', 'signature-agent', 'signature-input'];
const LARGEST = 12 * 1024;
