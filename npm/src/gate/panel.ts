// The confirmation on a page that shows no gate: the gate's box, in the page's container or in a
// dialog. It is loaded only for that.

import { whenAborted } from '../abort.js';
import type { ClientOptions, State } from '../types.js';
import { addDialog } from './dialog.js';
import { CONFIRM_BUTTON, isInReach } from './reach.js';
import { createView } from './view.js';
import { ENGLISH, languageAt, loadWording } from './wording.js';

/** The element that holds the box until `signal` aborts, and the function that fills it. */
export async function openPanel(
  options: () => ClientOptions,
  signal: AbortSignal,
  dismiss: () => void,
): Promise<[Element, (state: State) => void]> {
  const findContainer = () => options().getCaptchaContainer?.();
  const tag = languageAt(findContainer() ?? document.body);
  const { language, messages: translated } = await loadWording(tag, options().server).catch(
    () => ENGLISH,
  );
  if (signal.aborted) throw signal.reason;
  const messages = { ...translated, ...options().messages };
  // In a dialog, the box's last button cancels.
  const wording = { language, messages: { ...messages, skip: messages.cancel } };
  const focused = document.activeElement as HTMLElement | null;
  const panel = document.createElement('div');
  panel.dataset.botDefenseConfirmation = '';
  const fill = createView(panel, dismiss, dismiss);
  let dialog: HTMLDialogElement | undefined;
  let shown: State = { status: 'idle' };

  function render(state: State) {
    shown = state;
    fill(state, wording, !!dialog);
  }

  /** A page may hide, cover or remove its container or its modal at any time. */
  function stayInSight() {
    if (isInReach(panel, !dialog && shown.status === 'captcha')) return;
    const isFirst = !dialog;
    dialog?.remove();
    dialog = addDialog(signal, dismiss);
    if (!isFirst) document.body.append(dialog);
    describeDialog(dialog, messages.confirm, language);
    dialog.onclose = dismiss;
    dialog.append(panel);
    // Modal, so that it is above a dialog of the page's own and the form is not sent twice.
    dialog.showModal?.();
    render({ ...shown });
  }

  // A gate's own box is out of reach, and would only say the same.
  const covered = findContainer()?.shadowRoot?.querySelector(CONFIRM_BUTTON)?.parentElement;
  if (covered) covered.hidden = true;
  else findContainer()?.append(panel);
  render(shown);
  stayInSight();
  const watch = setInterval(stayInSight, WATCH_MS);
  whenAborted(signal, () => {
    const hadFocus = dialog || panel === document.activeElement;
    clearInterval(watch);
    if (covered) covered.hidden = false;
    (dialog ?? panel).remove();
    if (hadFocus) focused?.focus();
  });
  return [panel, render];
}

function describeDialog(dialog: HTMLDialogElement, name: string, language: string) {
  dialog.setAttribute('aria-label', name);
  dialog.lang = language;
  dialog.style.cssText = DIALOG_STYLE;
  // A text colour that was chosen for the page's background may be unreadable on the dialog's.
  if (!getComputedStyle(dialog).getPropertyValue('--bot-defense-background')) {
    dialog.style.setProperty('--bot-defense-color', 'CanvasText');
  }
}

/** Complete, since pages reset a dialog's styles and Safari before 15.4 has none. */
const DIALOG_STYLE = `position:fixed;inset:0;z-index:99999;margin:auto;padding:0;border:0;
  width:30em;max-width:calc(100% - 2em);height:fit-content;pointer-events:auto;
  border-radius:var(--bot-defense-radius,.5em);background:Canvas;color:CanvasText;
  --bot-defense-margin:0`;
const WATCH_MS = 500;
