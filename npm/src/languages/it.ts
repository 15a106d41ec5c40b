// Italian. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Stiamo verificando che tu non sia un bot…',
  waiting: 'Questo browser richiede un po’ più di tempo. Attendi…',
  challenge: 'Completa la verifica per continuare.',
  verified: 'Verifica completata.',
  failed: 'La verifica non è riuscita. Tentativi rimasti: {count}.',
  rateLimited: 'Troppi tentativi. Riprova {when}.',
  offline: 'Sei offline. Riconnettiti e riprova.',
  error: 'Impossibile completare la verifica. Riprova.',
  unavailable: 'La verifica non è disponibile. Riprova più tardi o contatta questo sito.',
  retry: 'Riprova',
  skip: 'Salta la verifica',
  confirm: 'Conferma di non essere un bot.',
  confirmButton: 'Non sono un bot',
  confirmWaiting: 'Tieni aperta questa pagina. Proseguirà {when}.',
  cancel: 'Annulla',
} satisfies Required<Messages>;
