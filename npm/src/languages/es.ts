// Spanish. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Comprobando que no eres un bot…',
  waiting: 'Este navegador necesita un poco más de tiempo. Espera, por favor…',
  challenge: 'Completa la comprobación para continuar.',
  verified: 'Comprobación completada.',
  failed: 'La comprobación no se ha superado. Intentos restantes: {count}.',
  rateLimited: 'Demasiados intentos. Vuelve a intentarlo {when}.',
  offline: 'No tienes conexión. Conéctate y vuelve a intentarlo.',
  error: 'No se ha podido completar la comprobación. Vuelve a intentarlo.',
  unavailable: 'La comprobación no está disponible. Inténtalo más tarde o contacta con este sitio.',
  retry: 'Reintentar',
  skip: 'Omitir la comprobación',
  confirm: 'Confirma que no eres un bot.',
  confirmButton: 'No soy un bot',
  confirmWaiting: 'Mantén esta página abierta. Continuará {when}.',
  cancel: 'Cancelar',
} satisfies Required<Messages>;
