// French. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Nous vérifions que vous n’êtes pas un robot…',
  waiting: 'Ce navigateur a besoin d’un peu plus de temps. Veuillez patienter…',
  challenge: 'Veuillez effectuer la vérification pour continuer.',
  verified: 'Vérification terminée.',
  failed: 'La vérification a échoué. Tentatives restantes : {count}.',
  rateLimited: 'Trop de tentatives. Réessayez {when}.',
  offline: 'Vous êtes hors ligne. Reconnectez-vous, puis réessayez.',
  error: 'La vérification n’a pas pu aboutir. Veuillez réessayer.',
  unavailable: 'La vérification est indisponible. Réessayez plus tard ou contactez ce site.',
  retry: 'Réessayer',
  skip: 'Passer la vérification',
  confirm: 'Veuillez confirmer que vous n’êtes pas un robot.',
  confirmButton: 'Je ne suis pas un robot',
  confirmWaiting: 'Veuillez garder cette page ouverte. Elle continuera {when}.',
  cancel: 'Annuler',
} satisfies Required<Messages>;
