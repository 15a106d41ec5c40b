// Hebrew. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'בודקים שאינך בוט…',
  waiting: 'הדפדפן הזה זקוק לעוד קצת זמן. נא להמתין…',
  challenge: 'כדי להמשיך, יש להשלים את הבדיקה.',
  verified: 'הבדיקה הושלמה.',
  failed: 'הבדיקה לא הצליחה. ניסיונות שנותרו: {count}.',
  rateLimited: 'יותר מדי ניסיונות. אפשר לנסות שוב {when}.',
  offline: 'אין חיבור לאינטרנט. יש להתחבר ולנסות שוב.',
  error: 'לא ניתן היה להשלים את הבדיקה. נא לנסות שוב.',
  unavailable: 'הבדיקה אינה זמינה. אפשר לנסות מאוחר יותר או לפנות לאתר.',
  retry: 'ניסיון נוסף',
  skip: 'דילוג על הבדיקה',
  confirm: 'יש לאשר שאינך בוט.',
  confirmButton: 'אני לא בוט',
  confirmWaiting: 'יש להשאיר את הדף הזה פתוח. נמשיך {when}.',
  cancel: 'ביטול',
} satisfies Required<Messages>;
