// Portuguese. Model-translated, and not reviewed by a native speaker.

import type { Messages } from './en.js';

export default {
  verifying: 'Verificando que você não é um robô…',
  waiting: 'Este navegador precisa de um pouco mais de tempo. Aguarde…',
  challenge: 'Conclua a verificação para continuar.',
  verified: 'Verificação concluída.',
  failed: 'A verificação falhou. Tentativas restantes: {count}.',
  rateLimited: 'Muitas tentativas. Tente novamente {when}.',
  offline: 'Você está sem conexão. Reconecte-se e tente novamente.',
  error: 'Não foi possível concluir a verificação. Tente novamente.',
  unavailable:
    'A verificação não está disponível. Tente mais tarde ou entre em contato com este site.',
  retry: 'Tentar novamente',
  skip: 'Pular a verificação',
  confirm: 'Confirme que você não é um robô.',
  confirmButton: 'Não sou um robô',
  confirmWaiting: 'Mantenha esta página aberta. Ela continuará {when}.',
  cancel: 'Cancelar',
} satisfies Required<Messages>;
