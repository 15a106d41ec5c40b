// The status box of a stand-in's widget.

import { IDLE } from '../client.js';
import { createView } from '../gate/view.js';
import { ENGLISH, languageAt, loadWording } from '../gate/wording.js';
import type { State } from '../types.js';

export interface Status {
  /** Holds the box. The caller puts it into the container. */
  frame: HTMLElement;
  host: HTMLElement;
  show(state: State): void;
}

/** A widget that `isQuiet` shows only what needs the visitor's attention. */
export function createStatus(
  container: HTMLElement | undefined,
  language: string | undefined,
  isQuiet: boolean,
  onRetry: () => void,
): Status {
  const frame = document.createElement('div');
  const host = frame.appendChild(document.createElement('div'));
  host.dataset.botDefenseGate = '';
  frame.style.display = 'flow-root';
  const render = createView(host, onRetry, () => {});
  const ownMinimum = container?.style.minHeight ?? '';
  let wording = ENGLISH;
  let shown = IDLE;

  function show(state: State) {
    const isRoutine = !state.confirmation && ROUTINE.includes(state.status);
    shown = isQuiet && isRoutine ? IDLE : state;
    render(shown, wording);
    if (!container) return;
    // Pages give the container the height of the vendor's widget, and ours can be taller.
    container.style.minHeight = ownMinimum;
    if (container.clientWidth && frame.offsetHeight > container.clientHeight) {
      container.style.minHeight = `${frame.offsetHeight}px`;
    }
  }

  // A wrapper may put the container into the page only after it has rendered the widget.
  Promise.resolve()
    .then(() => loadWording(language && language !== 'auto' ? language : languageAt(host)))
    .then(
      (loaded) => {
        wording = loaded;
        if (frame.parentNode) show(shown);
      },
      () => {},
    );
  return { frame, host, show };
}

const ROUTINE = ['verifying', 'working', 'verified'];
