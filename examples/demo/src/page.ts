// Small helpers for the DOM. Text is only ever added as text.

export type Tone = 'good' | 'warn' | 'bad' | 'busy';

export function find<T extends Element = HTMLElement>(selector: string, within?: Element | null) {
  const found = (within ?? document).querySelector<T>(selector);
  if (!found) throw new Error(`The page has no ${selector}.`);
  return found;
}

export function make(tag: string, ...children: (Node | string)[]): HTMLElement {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

export function badge(text: string, tone: Tone): HTMLElement {
  const element = make('span', text);
  element.className = 'tag';
  element.dataset.tone = tone;
  return element;
}

export function say(outcome: HTMLElement, tone: Tone, headline: string, detail = '') {
  outcome.dataset.tone = tone;
  outcome.replaceChildren(make('strong', headline), ` ${detail}`);
}

export function prepend(list: Element, item: Element, most: number) {
  list.prepend(item);
  list.children[most]?.remove();
}

/** Runs `task` with its button's status line. Presses take turns, since they share the panels. */
export function onPress(button: HTMLElement, task: (outcome: HTMLElement) => Promise<void>) {
  const outcome = find('.outcome', button.parentElement);
  button.addEventListener('click', () => {
    if (outcome.dataset.tone === 'busy') return;
    say(outcome, 'busy', 'Trying…');
    turn = turn.then(() => task(outcome)).catch(reportTo(outcome));
  });
}

export function reportTo(outcome: HTMLElement) {
  return (error: Error) => say(outcome, 'bad', 'That did not work.', error.message);
}

/** The JSON that the demo's server answers with, and its status. */
export async function ask<T>(url: string, request?: RequestInit): Promise<[T, number]> {
  try {
    const answer = await fetch(url, request);
    return [await answer.json(), answer.status];
  } catch (cause) {
    throw new Error(NO_ANSWER, { cause });
  }
}

/** For a refusal that the demo did not set out to show. */
export function trouble(status: number): Error {
  if (status === 429) return new Error('There were too many tries. Wait a minute, and try again.');
  if (status >= 500) return new Error("The demo's server is in trouble. Try again in a moment.");
  return new Error("The demo's server refused the request. Try again.");
}

export function sleep(ms: number): Promise<void> {
  return new Promise((wake) => setTimeout(wake, ms));
}

let turn = Promise.resolve();
const NO_ANSWER = "The demo's server does not answer. Start it again, and then try again.";
