import { createGuard } from 'bot-defense/server';
import express from 'express';

const guard = createGuard({
  server: 'http://127.0.0.1:3005',
  secret: process.env.BOT_DEFENSE_SECRET,
  hostname: ['localhost', '127.0.0.1'],
});

const requireToken = guard.express.requireToken({
  action: 'register',
  // A browser shows this answer as a page, so it should not be JSON.
  onRefusal(error, _req, res) {
    console.warn(error.message);
    res.writeHead(error.status, { 'content-type': 'text/plain' });
    res.end(`${error.toJSON().message} Go back to the form.`);
  },
});

const app = express().use(express.static('public'));

app.post('/sign-up', express.urlencoded(), requireToken, (_req, res) => {
  // Make the account here.
  res.type('text').send(`You are signed up, by ${res.locals.botDefense.method}.`);
});

const port = Number(process.env.PORT ?? 3000);
app.listen(port, '127.0.0.1', (error) => {
  if (error) throw error;
  console.log(`http://127.0.0.1:${port}`);
});
