import { createGuard } from 'bot-defense/server';
import express from 'express';
import { addAccount, isPasswordOf } from './accounts.js';

const guard = createGuard({
  server: 'http://127.0.0.1:3005',
  secret: process.env.BOT_DEFENSE_SECRET,
  hostname: ['localhost', '127.0.0.1'],
});

// Behind a proxy, also set `trust proxy`, or all visitors share the proxy's rate limit.
export const api = express().use(express.json());

api.post('/sign-up', guard.express.requireToken({ action: 'register' }), async (req, res) => {
  if (await addAccount(req.body?.email, req.body?.password)) {
    res.json({ message: `You are signed up, by ${res.locals.botDefense.method}.` });
  } else {
    res.status(400).json({ error: 'not_added', message: 'That account cannot be made.' });
  }
});

const checkLogin = guard.express.check({
  action: 'login',
  details: (req) => ({ userId: req.body?.email }),
});

api.post('/log-in', checkLogin, async (req, res) => {
  if (await isPasswordOf(req.body?.email, req.body?.password)) {
    res.json({ message: 'You are logged in.' });
  } else {
    res.status(401).json({ error: 'wrong_password', message: 'Wrong email or password.' });
  }
});
