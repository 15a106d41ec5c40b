// Dutch. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'We controleren of je geen bot bent…',
  waiting: 'Deze browser heeft iets meer tijd nodig. Even geduld…',
  challenge: 'Voltooi de controle om door te gaan.',
  verified: 'Controle voltooid.',
  failed: 'De controle is niet gelukt. Resterende pogingen: {count}.',
  rateLimited: 'Te veel pogingen. Probeer het {when} opnieuw.',
  offline: 'Je bent offline. Maak verbinding en probeer het opnieuw.',
  error: 'De controle kon niet worden voltooid. Probeer het opnieuw.',
  unavailable:
    'De controle is niet beschikbaar. Probeer het later of neem contact op met deze site.',
  retry: 'Opnieuw proberen',
  skip: 'Controle overslaan',
  confirm: 'Bevestig dat je geen bot bent.',
  confirmButton: 'Ik ben geen bot',
  confirmWaiting: 'Houd deze pagina open. We gaan {when} verder.',
  cancel: 'Annuleren',
} satisfies Required<Messages>;
