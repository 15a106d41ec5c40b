// Turkish. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Bot olmadığınız doğrulanıyor…',
  waiting: 'Bu tarayıcının biraz daha zamana ihtiyacı var. Lütfen bekleyin…',
  challenge: 'Devam etmek için lütfen doğrulamayı tamamlayın.',
  verified: 'Doğrulama tamamlandı.',
  failed: 'Doğrulama başarısız oldu. Kalan deneme sayısı: {count}.',
  rateLimited: 'Çok fazla deneme yapıldı. {when} tekrar deneyin.',
  offline: 'Çevrimdışısınız. Bağlanıp tekrar deneyin.',
  error: 'Doğrulama tamamlanamadı. Lütfen tekrar deneyin.',
  unavailable: 'Doğrulama kullanılamıyor. Daha sonra deneyin veya bu siteyle iletişime geçin.',
  retry: 'Tekrar dene',
  skip: 'Doğrulamayı atla',
  confirm: 'Lütfen bot olmadığınızı onaylayın.',
  confirmButton: 'Bot değilim',
  confirmWaiting: 'Lütfen bu sayfayı açık tutun. İşlem {when} devam edecek.',
  cancel: 'İptal',
} satisfies Required<Messages>;
