// The elements that pages expect to find in a vendor's widget.

/** Where the vendor's elements go: in our frame, or beside it in the container, or else the body. */
export interface Elements {
  inFrame?: HTMLElement[];
  inContainer?: HTMLElement[];
}

export function hidden(tag: string, attributes: Record<string, string>): HTMLElement {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.style.display = 'none';
  return element;
}

export interface Placement {
  /** False once the page has emptied the container, or rewritten its HTML. */
  isIntact(): boolean;
  restore(): void;
  fill(token: string): void;
  remove(): void;
}

export function place(
  container: HTMLElement | undefined,
  frame: HTMLElement,
  { inFrame = [], inContainer = [] }: Elements,
): Placement {
  frame.append(...inFrame);
  const parts = [...inContainer, frame];
  const all = [...inFrame, ...inContainer].flatMap((one) => [
    one,
    ...one.querySelectorAll<HTMLElement>('*'),
  ]);
  const isIntact = () => !container || parts.every((part) => part.parentNode === container);
  function restore() {
    if (!container || isIntact()) return;
    // A copy of a widget has its fields, and nothing that fills them.
    for (const child of [...container.children]) if (child.hasAttribute(PART)) child.remove();
    for (const part of parts) part.setAttribute(PART, '');
    container.append(...parts);
  }
  restore();
  if (!container) whenParsed(() => document.body.append(...inContainer));
  return {
    isIntact,
    restore,
    fill(token) {
      for (const element of all) {
        // As the default too, or resetting the form would empty a <textarea>.
        if (element.matches('[name]'))
          Object.assign(element, { defaultValue: token, value: token });
        else if (element.dataset.hcaptchaWidgetId) element.dataset.hcaptchaResponse = token;
      }
    },
    remove() {
      // Prototype's `remove` throws for an element with no parent.
      for (const part of parts) part.parentNode?.removeChild(part);
    },
  };
}

/** A container for the widget of a button, in place of any that was copied with the button. */
export function addContainerAfter(button: HTMLElement): HTMLElement {
  if (button.nextElementSibling?.hasAttribute(PART)) button.nextElementSibling.remove();
  const container = document.createElement('div');
  container.setAttribute(PART, '');
  button.after(container);
  return container;
}

/**
 * HTML that a script has parsed, as htmx does, has real fields in its <noscript>. Unseen, they
 * would fail validation, or be sent and read in place of the token.
 */
export function keepNoscriptsInert() {
  const noscripts = document.getElementsByTagName('noscript');
  function sweep() {
    for (const noscript of noscripts) {
      for (const field of noscript.querySelectorAll('input,textarea')) field.remove();
    }
  }
  sweep();
  new MutationObserver(sweep).observe(document, { childList: true, subtree: true });
}

export function whenParsed(task: () => void) {
  if (document.readyState === 'loading') document.addEventListener('DOMContentLoaded', task);
  else Promise.resolve().then(task);
}

const PART = 'data-bot-defense-part';
