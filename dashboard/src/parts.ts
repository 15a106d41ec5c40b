// Pieces that the views share.

import { address, type Query } from './api.js';
import { type Child, h } from './dom.js';
import { count, percent } from './format.js';
import type { Count, Share } from './types.js';

export type Tone = 'good' | 'warn' | 'bad' | 'plain';
/** A heading, what goes in its cells, and the class of both. */
export type Column<Row> = [string, (row: Row) => Child, string?];

export function card(title: string, ...children: Child[]): HTMLElement {
  return h('section', { class: 'card' }, h('h2', {}, title), ...children);
}

export const hint = (...children: Child[]) => h('p', { class: 'hint' }, ...children);

export const code = (text: string) => h('code', {}, text);

export const badge = (tone: Tone, text: string) =>
  h('span', { class: 'badge', 'data-tone': tone }, text);

/** A visitor's own text, which must not turn what is around it right to left. */
export const theirs = (text: string | null) => text && h('bdi', { class: 'theirs' }, text);

export const field = (label: string, control: HTMLElement) =>
  h('label', { class: 'field' }, h('span', {}, label), control);

export const toggle = (label: string, box: HTMLElement) =>
  h('label', { class: 'toggle' }, box, label);

export const csvLink = (text: string, name: string, query: Query = {}) =>
  h('a', { href: address(`${name}.csv`, query), download: true }, text);

export function choice(options: [string, string][], chosen: string): HTMLSelectElement {
  const option = ([value, text]: [string, string]) =>
    h('option', { value, selected: value === chosen }, text);
  return h('select', {}, ...options.map(option));
}

/** `label` names it for a screen reader, where several have the same text. */
export function button(text: string, onClick: () => void, label?: string): HTMLElement {
  const element = h('button', { type: 'button', 'aria-label': label }, text);
  element.addEventListener('click', onClick);
  return element;
}

export function form(onSubmit: () => void, ...children: Child[]): HTMLFormElement {
  const element = h('form', {}, ...children);
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    onSubmit();
  });
  return element;
}

/** A form that shows its error in place, and is sent once at a time. */
export function checkedForm(send: () => Promise<void>, ...children: Child[]): HTMLFormElement {
  const fault = h('p', { role: 'alert', class: 'fault' });
  let isSending = false;
  const submit = async () => {
    if (isSending) return;
    [isSending, fault.textContent] = [true, ''];
    await send().catch((error: Error) => fault.append(`Not done: ${error.message}`));
    isSending = false;
  };
  return form(submit, ...children, fault);
}

export function table<Row>(name: string, columns: Column<Row>[], rows: Row[], empty: string) {
  if (rows.length === 0) return hint(empty);
  const headings = columns.map(([text, , kind]) => h('th', { scope: 'col', class: kind }, text));
  const cells = (row: Row) => columns.map(([, cell, kind]) => h('td', { class: kind }, cell(row)));
  const body = h('tbody', {}, ...rows.map((row) => h('tr', {}, ...cells(row))));
  const whole = h('table', {}, h('thead', {}, h('tr', {}, ...headings)), body);
  return h('div', { class: 'scroll', role: 'group', 'aria-label': name, tabindex: 0 }, whole);
}

/** The commonest few, each with a bar. `link` gives where its name leads, if anywhere. */
export function ranking(counts: Count[], empty: string, link?: (name: string) => string) {
  const most = counts[0]?.count;
  if (!most) return hint(empty);
  const item = ({ name, count: times, description }: Count) =>
    h(
      'li',
      {},
      link ? h('a', { href: link(name) }, name) : h('span', {}, name),
      h('b', {}, count(times)),
      track(0, times / most),
      h('small', {}, description),
    );
  return h('ol', { class: 'ranking' }, ...counts.slice(0, 6).map(item));
}

/** A proportion with its interval, in words and as a bar from 0 to 100%. */
export function interval({ count: part, of, low, high }: Share): Child {
  if (of === 0) return '–';
  const range = h('small', {}, ` ${percent(low)} to ${percent(high)}`);
  return h('div', { class: 'interval' }, h('b', {}, percent(part, of)), range, track(low, high));
}

function track(from: number, to: number): HTMLElement {
  const bar = h('span');
  bar.style.marginInlineStart = `${from * 100}%`;
  bar.style.width = `${(to - from) * 100}%`;
  return h('span', { class: 'track' }, bar);
}
