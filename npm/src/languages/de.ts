// German. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Wir prüfen, dass Sie kein Bot sind …',
  waiting: 'Dieser Browser braucht etwas länger. Bitte warten …',
  challenge: 'Bitte schließen Sie die Prüfung ab, um fortzufahren.',
  verified: 'Prüfung abgeschlossen.',
  failed: 'Die Prüfung war nicht erfolgreich. Verbleibende Versuche: {count}.',
  rateLimited: 'Zu viele Versuche. Versuchen Sie es {when} erneut.',
  offline: 'Sie sind offline. Stellen Sie die Verbindung her und versuchen Sie es erneut.',
  error: 'Die Prüfung konnte nicht abgeschlossen werden. Bitte versuchen Sie es erneut.',
  unavailable:
    'Die Prüfung ist nicht verfügbar. Versuchen Sie es später oder wenden Sie sich an diese Website.',
  retry: 'Erneut versuchen',
  skip: 'Prüfung überspringen',
  confirm: 'Bitte bestätigen Sie, dass Sie kein Bot sind.',
  confirmButton: 'Ich bin kein Bot',
  confirmWaiting: 'Bitte lassen Sie diese Seite geöffnet. Es geht {when} weiter.',
  cancel: 'Abbrechen',
} satisfies Required<Messages>;
