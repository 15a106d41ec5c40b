import { guard } from '../../guard';

export const POST = guard.fetch.requireToken({ action: 'contact' }, (_request, { method }) =>
  Response.json({ message: `Your message is accepted, by ${method}.` }),
);
