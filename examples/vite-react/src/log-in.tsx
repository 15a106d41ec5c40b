import { BotDefenseGate, type BotDefenseGateHandle } from 'bot-defense/react';
import { type SubmitEvent, useRef, useState } from 'react';
import { post, SITE } from './backend.js';

/** A token passes a limit or a block that others at the same address have caused. */
const REFUSALS = ['challenge_required', 'rate_limited', 'blocked'];

/** A login needs a token only when the backend asks for one, so the gate is outside the form. */
export function LogIn() {
  const gate = useRef<BotDefenseGateHandle>(null);
  const [message, setMessage] = useState('');
  const [isBusy, setBusy] = useState(false);

  async function logIn(fields: FormData) {
    const answer = await post('log-in', fields);
    if (!REFUSALS.includes(answer.error ?? '')) return answer.message;
    // The gate shows its own progress, and says why if it fails.
    const result = await gate.current?.getToken().catch(() => undefined);
    if (!result) return '';
    fields.set('bot-defense-response', result.token);
    return (await post('log-in', fields)).message;
  }

  async function submit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    if (isBusy) return;
    setBusy(true);
    setMessage('');
    setMessage(await logIn(new FormData(event.currentTarget)));
    setBusy(false);
  }

  return (
    <>
      <form onSubmit={submit} aria-busy={isBusy}>
        <h1>Log in</h1>
        <label>
          Email <input name="email" type="email" autoComplete="email" required />
        </label>
        <label>
          Password{' '}
          <input name="password" type="password" autoComplete="current-password" required />
        </label>
        <button type="submit">Log in</button>
      </form>
      <BotDefenseGate {...SITE} action="login" ref={gate} />
      <p role="status">{message}</p>
    </>
  );
}
