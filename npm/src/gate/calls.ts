// Lets gates delay the calls that send a form with no `submit` event. All other calls pass as they are.

/** Gets the form, or the request's body and URL. Returns true if it calls `send` itself. */
export type Interceptor = (
  subject: unknown,
  send: (body?: BodyInit) => void,
  url?: unknown,
) => unknown;

export const interceptors = new Set<Interceptor>();
let isWrapped = false;

export function wrapCalls() {
  if (isWrapped) return;
  isWrapped = true;
  const isHeld: Interceptor = (...call) =>
    [...interceptors].some((intercept) => intercept(...call));
  const urls = new WeakMap<XMLHttpRequest, unknown>();
  const { submit } = HTMLFormElement.prototype;
  const { open, send } = XMLHttpRequest.prototype;
  const { fetch } = window;

  HTMLFormElement.prototype.submit = function () {
    if (!isHeld(this, () => submit.call(this))) submit.call(this);
  };
  XMLHttpRequest.prototype.open = function (...call: unknown[]) {
    urls.set(this, call[1]);
    open.call(this, ...(call as Parameters<typeof open>));
  };
  XMLHttpRequest.prototype.send = function (body) {
    if (!isHeld(body, (filled) => send.call(this, filled as string), urls.get(this)))
      send.call(this, body);
  };
  window.fetch = (input, init) =>
    new Promise((resolve) => {
      const later = (body?: BodyInit) => resolve(fetch(input, { ...init, body } as RequestInit));
      if (!isHeld(init?.body, later, input)) resolve(fetch(input, init));
    });
}
