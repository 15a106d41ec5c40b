import { BotDefenseGate } from 'bot-defense/react';
import { type SubmitEvent, useState } from 'react';
import { post, SITE } from './backend.js';

/** Every sign-up needs a token. The gate holds the submit until the form has one. */
export function SignUp() {
  const [message, setMessage] = useState('');

  async function submit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    setMessage((await post('sign-up', new FormData(event.currentTarget))).message);
  }

  return (
    <form onSubmit={submit}>
      <h1>Sign up</h1>
      <label>
        Email <input name="email" type="email" autoComplete="email" required />
      </label>
      <label>
        Password <input name="password" type="password" autoComplete="new-password" required />
      </label>
      <BotDefenseGate {...SITE} action="register" />
      <button type="submit">Sign up</button>
      <p role="status">{message}</p>
    </form>
  );
}
