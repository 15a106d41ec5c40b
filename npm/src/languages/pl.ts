// Polish. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Sprawdzamy, czy nie jesteś botem…',
  waiting: 'Ta przeglądarka potrzebuje trochę więcej czasu. Prosimy czekać…',
  challenge: 'Aby kontynuować, ukończ weryfikację.',
  verified: 'Weryfikacja zakończona.',
  failed: 'Weryfikacja się nie powiodła. Pozostałe próby: {count}.',
  rateLimited: 'Zbyt wiele prób. Spróbuj ponownie {when}.',
  offline: 'Jesteś offline. Połącz się i spróbuj ponownie.',
  error: 'Nie udało się ukończyć weryfikacji. Spróbuj ponownie.',
  unavailable: 'Weryfikacja jest niedostępna. Spróbuj później lub skontaktuj się z tą witryną.',
  retry: 'Spróbuj ponownie',
  skip: 'Pomiń weryfikację',
  confirm: 'Potwierdź, że nie jesteś botem.',
  confirmButton: 'Nie jestem botem',
  confirmWaiting: 'Nie zamykaj tej strony. Przejdziemy dalej {when}.',
  cancel: 'Anuluj',
} satisfies Required<Messages>;
