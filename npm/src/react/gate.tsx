import {
  type ForwardRefExoticComponent,
  forwardRef,
  type ReactNode,
  type RefAttributes,
  useEffect,
  useImperativeHandle,
  useLayoutEffect,
  useRef,
  useState,
} from 'react';
import { flushSync } from 'react-dom';
import { BotDefenseError } from '../errors.js';
import { type Gate, mountGate } from '../gate/index.js';
import type { Client, ClientOptions, LivenessRequest, Result } from '../types.js';
import { useClient, useLatest } from './hooks.js';

export interface BotDefenseGateProps
  extends Omit<ClientOptions, 'getCaptchaContainer' | 'runLiveness'> {
  /** Called before the held submit goes on. */
  onSuccess?: ((sessionId: string, result: Result) => void) | undefined;
  /** Called whenever a check ends without a token. A skip has the code `skipped`. */
  onFailure?: ((error: BotDefenseError) => void) | undefined;
  /** Offers a button that lets the submit go on with no token. */
  allowSkip?: boolean | undefined;
  /** The form field that gets the token. By default `bot-defense-response`. */
  fieldName?: string | undefined;
  /** The id of the form, if the gate is neither inside it nor around it. */
  form?: string | undefined;
  /** By default, the page's language. */
  lang?: string | undefined;
  /** The outside liveness service's component, shown when the server asks for that step. */
  renderLiveness?: ((slot: LivenessSlot) => ReactNode) | undefined;
  className?: string | undefined;
  children?: ReactNode;
}

export interface LivenessSlot extends LivenessRequest {
  /** Call with the service's id for the finished check. */
  complete(id: string): void;
  /** Call if the check cannot run. */
  fail(): void;
}

export interface BotDefenseGateHandle {
  /** Earns a token without a submit, showing the status and calling the callbacks as usual. */
  getToken(): Promise<Result>;
  /** Drops the session and the evidence, and clears the status. */
  reset(): void;
  /** For watching the state, the evidence and the requests. */
  readonly client: Client;
}

/** Holds the submit of the form around it, or of a form among its children, until it has a token. */
export const BotDefenseGate: ForwardRefExoticComponent<
  BotDefenseGateProps & RefAttributes<BotDefenseGateHandle>
> = /* @__PURE__ */ forwardRef(function BotDefenseGate(props, ref) {
  const scope = useRef<HTMLDivElement>(null);
  const host = useRef<HTMLDivElement>(null);
  const gate = useRef<Gate | undefined>(undefined);
  const latest = useLatest(props);
  const [liveness, setLiveness] = useState<LivenessSlot>();
  const runLiveness = (request: LivenessRequest) =>
    new Promise<string>((complete, fail) => {
      request.signal.addEventListener('abort', () => setLiveness(undefined));
      setLiveness({ ...request, complete, fail });
    });
  const client = useClient({
    ...props,
    getCaptchaContainer: () => host.current,
    runLiveness: props.renderLiveness && runLiveness,
  });

  useMountEffect(() => {
    if (!host.current || !scope.current) return;
    // State that a callback sets is rendered before the form's own handler runs.
    const mounted = mountGate(host.current, scope.current, client, () => ({
      ...latest.current,
      onSuccess: (result) => flushSync(() => latest.current.onSuccess?.(result.sessionId, result)),
      onFailure: (error) => flushSync(() => latest.current.onFailure?.(error)),
    }));
    gate.current = mounted;
    return () => {
      gate.current = undefined;
      mounted.unmount();
    };
  }, [client, latest]);

  useImperativeHandle(
    ref,
    () => ({
      client,
      reset: client.reset,
      async getToken() {
        if (!gate.current) throw new BotDefenseError('aborted', 'The gate is not mounted.');
        return gate.current.getToken();
      },
    }),
    [client],
  );

  return (
    <div ref={scope} className={props.className}>
      {props.children}
      <div ref={host} lang={props.lang} data-bot-defense-gate="">
        {liveness && <div slot="liveness">{props.renderLiveness?.(liveness)}</div>}
      </div>
    </div>
  );
});

/** Before the first paint, so that no submit slips by. React 18 warns of that on a server. */
const useMountEffect = typeof document === 'undefined' ? useEffect : useLayoutEffect;
