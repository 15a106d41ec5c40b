// The gate's status box, in a shadow root so that the page's styles and ours stay apart.

import { texts } from '../parts/bundled.js';
import type { State } from '../types.js';
import type { Wording } from './describe.js';

/** The text of ./view.css, filled in by the build. */
declare const VIEW_CSS: string;

export type Render = (state: State, wording: Wording, allowSkip?: boolean) => void;

/** Fills the shadow root of `host`, in place of any earlier view. */
export function createView(host: HTMLElement, onRetry: () => void, onSkip: () => void): Render {
  const root = host.shadowRoot ?? host.attachShadow({ mode: 'open' });
  root.replaceChildren();
  add(root, 'slot');
  const liveness = add(root, 'slot', { name: 'liveness' });
  const box = add(root, 'div', { dir: 'auto', tabindex: '-1' });
  const message = add(box, 'p', { part: 'message', role: 'status', id: 'message', tabindex: '-1' });
  const progress = add(box, 'progress', { part: 'progress', 'aria-labelledby': 'message' });
  const confirm = add(box, 'button', { part: 'button confirm' });
  const retry = add(box, 'button', { part: 'button retry' });
  const skip = add(box, 'button', { part: 'button skip' });
  retry.onclick = onRetry;
  // It moves into the place of the button before it, and so under the rest of a double click.
  skip.onclick = ({ detail }) => detail > 1 || onSkip();
  try {
    // A CSP allows this, but not a <style> element.
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(VIEW_CSS);
    root.adoptedStyleSheets = [sheet];
  } catch {
    add(root, 'style').textContent = VIEW_CSS;
  }

  let shown: State | undefined;
  return (state, wording, allowSkip) => {
    const { status } = state;
    const text = texts.describe(state, wording);
    const focused = root.activeElement as HTMLElement | null;
    box.lang = wording.language;
    box.setAttribute('part', text && `box ${status}`);
    // Set again, the same words would be read out again.
    if (message.textContent !== text) message.textContent = text;
    if ('progress' in state) progress.value = state.progress;
    else progress.removeAttribute('value');
    progress.hidden = !('progress' in state) && status !== 'verifying';
    liveness.hidden = status !== 'liveness';
    confirm.textContent = wording.messages.confirmButton;
    confirm.hidden = !state.confirmation || status !== 'captcha';
    retry.textContent = wording.messages.retry;
    retry.hidden = status !== 'failed';
    skip.textContent = wording.messages.skip;
    skip.hidden = !allowSkip || status === 'idle' || status === 'verified';
    // A button that vanishes would send a keyboard user back to the top of the page.
    if (focused?.hidden) box.focus();
    // Not the button itself: a second Enter that was meant for the form would press it.
    const isAsking = !confirm.hidden && state !== shown;
    if (isAsking) message.focus();
    if (isAsking || status === 'failed' || status === 'liveness')
      box.scrollIntoView({ block: 'nearest' });
    shown = state;
  };
}

function add<Tag extends keyof HTMLElementTagNameMap>(
  parent: Node,
  tag: Tag,
  attributes: Record<string, string> = {},
): HTMLElementTagNameMap[Tag] {
  const element = parent.appendChild(document.createElement(tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}
