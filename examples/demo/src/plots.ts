// Draws evidence from its encoded form, so that the plots can show nothing that is not in it.

import { decodeEvidence, type Evidence } from 'bot-defense';
import { find, make } from './page.js';
import { describeSignals } from './signals.js';

export function showEvidence(encoded: string | undefined, whose: string) {
  const evidence = encoded ? decodeEvidence(encoded) : undefined;
  const pointer = evidence?.pointer ?? [];
  const { holdsMs = [], gapsMs = [] } = evidence?.keys ?? {};
  find('#whose').textContent = whose;
  find('#pointer-plot').replaceChildren(...trail(pointer));
  find('#keys-plot').replaceChildren(...bars('Held', holdsMs, 0), ...bars('Gaps', gapsMs, 104));
  const totals = {
    'Pointer samples': pointer.length,
    'Key presses': holdsMs.length,
    Scrolls: evidence?.scroll.length ?? 0,
    'Bytes in all': Math.floor((encoded?.length ?? 0) * 0.75),
  };
  find('#signals').textContent = describeSignals(evidence?.signals);
  find('#totals').replaceChildren(
    ...Object.entries(totals).map(([name, n]) => make('div', make('dt', name), make('dd', `${n}`))),
  );
}

function trail(samples: Evidence['pointer']): Element[] {
  if (samples.length < 2) return [label('Move the pointer, or tap', 200, 114, 'middle')];
  let [x, y] = [0, 0];
  const points = samples.map(({ dx, dy, kind }) => {
    x += dx;
    y += dy;
    return { x, y, kind };
  });
  const across = extent(points.map((point) => point.x));
  const down = extent(points.map((point) => point.y));
  const zoom = Math.min(368 / across.size, 188 / down.size, 1);
  const placed = points.map(({ x, y, kind }) => ({
    cx: 200 + (x - across.middle) * zoom,
    cy: 110 + (y - down.middle) * zoom,
    kind,
  }));
  const path = placed.map(({ cx, cy }) => `${cx},${cy}`);
  return [
    shape('polyline', { class: 'trail', points: path.join(' ') }),
    shape('path', { class: 'samples', d: path.map((point) => `M${point}h0`).join('') }),
    ...placed
      .filter(({ kind }) => kind === 'down')
      .map(({ cx, cy }) => shape('circle', { class: 'press', cx, cy, r: 6 })),
  ];
}

function bars(name: string, sortedMs: number[], top: number): Element[] {
  const median = sortedMs[sortedMs.length >> 1];
  const tallest = Math.max(Math.min(sortedMs.at(-1) ?? 0, (median ?? 0) * 3), 100);
  const step = Math.min(212 / sortedMs.length, 12);
  return [
    label(
      `${name}: ${median === undefined ? 'type something' : `median ${median} ms`}`,
      14,
      top + 26,
    ),
    shape('path', { class: 'axis', d: `M14 ${top + 100}h212` }),
    ...sortedMs.map((ms, index) => {
      const height = Math.max(Math.min(ms / tallest, 1) * 62, 1);
      const [x, y] = [14 + index * step, top + 100 - height];
      return shape('rect', { class: 'bar', x, y, width: step * 0.7, height });
    }),
  ];
}

function extent(values: number[]) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return { size: most - least, middle: (least + most) / 2 };
}

function label(text: string, x: number, y: number, anchor = 'start'): Element {
  const element = shape('text', { x, y, 'text-anchor': anchor });
  element.textContent = text;
  return element;
}

function shape(tag: string, attributes: Record<string, string | number>): Element {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  return element;
}
