// Indonesian. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Memeriksa bahwa Anda bukan bot…',
  waiting: 'Browser ini perlu waktu sedikit lebih lama. Harap tunggu…',
  challenge: 'Selesaikan pemeriksaan untuk melanjutkan.',
  verified: 'Pemeriksaan selesai.',
  failed: 'Pemeriksaan tidak berhasil. Sisa percobaan: {count}.',
  rateLimited: 'Terlalu banyak percobaan. Coba lagi {when}.',
  offline: 'Anda sedang offline. Sambungkan kembali, lalu coba lagi.',
  error: 'Pemeriksaan tidak dapat diselesaikan. Silakan coba lagi.',
  unavailable: 'Pemeriksaan tidak tersedia. Coba lagi nanti atau hubungi situs ini.',
  retry: 'Coba lagi',
  skip: 'Lewati pemeriksaan',
  confirm: 'Konfirmasikan bahwa Anda bukan bot.',
  confirmButton: 'Saya bukan bot',
  confirmWaiting: 'Biarkan halaman ini tetap terbuka. Proses akan berlanjut {when}.',
  cancel: 'Batal',
} satisfies Required<Messages>;
