import { createGuard } from 'bot-defense/server';

export const guard = createGuard({
  server: 'http://127.0.0.1:3005',
  secret: process.env.BOT_DEFENSE_SECRET,
  hostname: ['localhost', '127.0.0.1'],
});
