'use client';

import { BotDefenseGate } from 'bot-defense/react';
import { useActionState } from 'react';
import { signUp } from './actions';

export default function SignUp() {
  const [{ email, message }, action] = useActionState(signUp, { email: '', message: '' });
  return (
    <form action={action}>
      <h1>Sign up</h1>
      <label>
        Email <input name="email" type="email" autoComplete="email" defaultValue={email} required />
      </label>
      <BotDefenseGate server="http://127.0.0.1:3005" siteKey="example" action="register" />
      <p>
        <button type="submit">Sign up</button>
      </p>
      <p role="status">{message}</p>
    </form>
  );
}
