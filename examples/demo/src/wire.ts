// The list of what left the browser.

import type { Exchange } from 'bot-defense';
import { ask, badge, find, make, prepend } from './page.js';

export function showExchange({ url, body, status, response }: Exchange, sender: string) {
  const tone = status === 200 ? 'good' : status === 202 ? 'warn' : 'bad';
  const path = new URL(url, location.href).pathname;
  const size = new Blob([body]).size;
  const details = make(
    'details',
    make(
      'summary',
      badge(status ? `${status}` : 'No answer', tone),
      make('code', `POST ${path.replace(/(?<start>\w{8})[\w-]{28}/, '$<start>…')}`),
      make('small', `${sender}, ${size} bytes`),
    ),
    make('h3', 'Sent'),
    make('pre', body),
    make('h3', 'Answer'),
    make('pre', JSON.stringify(response) ?? ''),
  );
  const list = find('#wire');
  // The request that holds the evidence is the one worth reading.
  if (path.endsWith('/verify')) {
    for (const earlier of list.querySelectorAll('details')) earlier.open = false;
    details.setAttribute('open', '');
  }
  prepend(list, make('li', details), 12);
}

export interface Reply<T> extends Exchange {
  response: T & { error?: string; message?: string };
}

/** Posts JSON or a form, and lists the exchange. */
export async function post<T>(url: string, fields: object, sender: string): Promise<Reply<T>> {
  const isForm = fields instanceof URLSearchParams;
  const body = isForm ? `${fields}` : JSON.stringify(fields);
  const headers = { 'content-type': `application/${isForm ? 'x-www-form-urlencoded' : 'json'}` };
  const [response, status] = await ask<Reply<T>['response']>(url, {
    method: 'POST',
    headers,
    body,
  });
  const reply = { url, body, status, response };
  showExchange(reply, sender);
  return reply;
}
