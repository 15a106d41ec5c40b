/**
 * Whether the visitor can see the status box of `host`, and press its button if it `asks`. A page
 * that waits for its submit may make the form inert, or cover it.
 */
export function isInReach(host: Element | null | undefined, asks: unknown): boolean {
  const button = host?.shadowRoot?.querySelector(CONFIRM_BUTTON);
  const place = (asks ? button : button?.parentElement)?.getClientRects()[0];
  if (!place || !asks) return !!place;
  const root = host?.getRootNode() as Document;
  // Nothing is found outside the window, where the visitor can scroll to it.
  return (root.elementFromPoint(place.x + 9, place.y + 9) ?? host) === host;
}

export const CONFIRM_BUTTON = '[part~=confirm]';
