// Builds the page from nodes. Nothing is ever parsed as HTML, so a visitor's text stays text.

export type Child = Node | string | null | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...present(children));
  return element;
}

export function find<T extends HTMLElement>(selector: string): T {
  const element = document.querySelector<T>(selector);
  if (!element) throw new Error(`The page has no ${selector}.`);
  return element;
}

/** Replaces only the children that differ, and keeps the keyboard's place and any scrolling. */
export function fill(region: HTMLElement, ...children: Child[]): void {
  const focused = region.contains(document.activeElement) ? document.activeElement : null;
  const [before, after] = [[...region.childNodes], [...h('div', {}, ...children).childNodes]];
  for (const gone of before.slice(after.length)) gone.remove();
  for (const [index, node] of after.entries()) {
    const old = before[index];
    if (!old) region.append(node);
    else if (!old.isEqualNode(node)) {
      const left = old instanceof Element ? old.scrollLeft : 0;
      old.replaceWith(node);
      if (node instanceof Element) node.scrollLeft = left;
    }
  }
  if (!focused || focused.isConnected) return;
  const controls = [...region.querySelectorAll<HTMLElement>('a, button, [tabindex]')];
  const same = controls.find((control) => identity(control) === identity(focused));
  if (!same) region.tabIndex = -1;
  (same ?? region).focus({ preventScroll: true });
}

function identity(control: Element): string | null {
  return control.getAttribute('aria-label') ?? control.getAttribute('href') ?? control.textContent;
}

function present(children: Child[]): (Node | string)[] {
  return children.filter((child): child is Node | string => Boolean(child));
}
