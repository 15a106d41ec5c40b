import { clientFor } from './client.js';
import { BotDefenseError } from './errors.js';
import { type Gate, mountGate } from './gate/index.js';
import type { Messages } from './languages/en.js';
import { defaultServer, loadAhead } from './parts/bundled.js';
import type { Client, ClientOptions, Result, Strategy } from './types.js';

// A server that renders the page has no HTMLElement.
const Base = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/** `<bot-defense-gate>`: holds its form's submit until the token is in a hidden field. */
export class BotDefenseGateElement extends Base {
  static readonly observedAttributes = ['server', 'site-key', 'action', 'strategy'];

  // These have no initial value, which would replace one set before the script arrived.
  /** Replaces any of the gate's texts. */
  declare messages?: Partial<Messages>;
  declare getBearerToken?: ClientOptions['getBearerToken'];
  /** While it runs, the child with `slot="liveness"` is shown. */
  declare runLiveness?: ClientOptions['runLiveness'];
  /** Not for pages: the attribute `ahead` sets it. */
  declare describeCall?: ClientOptions['describeCall'];

  /** For watching the state, the evidence and the requests. */
  readonly client: Client = clientFor(() => ({
    server: serverOf(this),
    siteKey: this.getAttribute('site-key') ?? '',
    action: this.getAttribute('action') ?? undefined,
    strategy: (this.getAttribute('strategy') || undefined) as Strategy | undefined,
    workerUrl: this.getAttribute('worker-url') ?? undefined,
    getBearerToken: this.getBearerToken,
    runLiveness: this.runLiveness,
    messages: this.messages,
    describeCall: this.describeCall,
    getCaptchaContainer: () => this,
  }));

  private gate: Gate | undefined;

  /** Earns a token without a submit, showing the status and firing the events as usual. */
  async getToken(): Promise<Result> {
    if (!this.gate) throw new BotDefenseError('misconfigured', 'The gate is not in the page.');
    return this.gate.getToken();
  }

  /** Drops the session and the evidence, and clears the status. */
  reset(): void {
    this.client.reset();
  }

  connectedCallback(): void {
    const fire = (type: string) => (detail: unknown) =>
      this.dispatchEvent(new CustomEvent(type, { detail, bubbles: true, composed: true }));
    this.gate ??= mountGate(this, this, this.client, () => ({
      server: serverOf(this),
      form: this.getAttribute('form'),
      fieldName: this.getAttribute('field-name'),
      allowSkip: this.hasAttribute('allow-skip'),
      messages: this.messages,
      onSuccess: fire('bot-defense-success'),
      onFailure: fire('bot-defense-failure'),
    }));
    const keepAhead = () =>
      loadAhead(serverOf(this)).then(
        (part) => part.default(this),
        () => this.gate && setTimeout(keepAhead, RETRY_MS),
      );
    if (this.hasAttribute('ahead')) keepAhead();
  }

  disconnectedCallback(): void {
    this.gate?.unmount();
    this.gate = undefined;
  }

  attributeChangedCallback(_name: string, before: string | null, after: string | null): void {
    if (before !== after) this.reset();
  }
}

function serverOf(gate: Element): string {
  return gate.getAttribute('server') ?? defaultServer;
}

const RETRY_MS = 5000;

declare global {
  interface HTMLElementTagNameMap {
    'bot-defense-gate': BotDefenseGateElement;
  }
  interface GlobalEventHandlersEventMap {
    'bot-defense-success': CustomEvent<Result>;
    'bot-defense-failure': CustomEvent<BotDefenseError>;
  }
}

if (globalThis.customElements && !customElements.get('bot-defense-gate')) {
  customElements.define('bot-defense-gate', BotDefenseGateElement);
}
