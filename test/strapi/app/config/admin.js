module.exports = {
  serveAdminPanel: false,
  autoOpen: false,
  ai: { enabled: false },
  flags: { nps: false, promoteEE: false },
  auth: { secret: 'test-admin-secret' },
  apiToken: { salt: 'test-token-salt' },
  transfer: { token: { salt: 'test-transfer-salt' } },
  secrets: { encryptionKey: 'test-encryption-key' },
};
