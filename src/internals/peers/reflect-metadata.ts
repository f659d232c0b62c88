try {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- bundlers take this as optional.
  require('reflect-metadata');
} catch {
  // Only decorators need it, and routing-controllers brings it.
}

export {};
