'use server';

import { GuardError } from 'bot-defense/server';
import { guard } from './guard';

export async function signUp(_previous: unknown, form: FormData) {
  const email = `${form.get('email')}`;
  try {
    const { method } = await guard.spend(form.get('bot-defense-response'), { action: 'register' });
    // Make the account here.
    return { email: '', message: `You are signed up, by ${method}.` };
  } catch (error) {
    if (!(error instanceof GuardError)) throw error;
    console.warn(error.message);
    // React clears a form after its action, so what was typed goes back with the refusal.
    return { email, message: error.toJSON().message };
  }
}
