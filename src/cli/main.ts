#!/usr/bin/env node
import fs from 'node:fs';
import path from 'node:path';
import { Command } from 'commander';
import { StillpageError } from '../common/errors';
import { CommandError, reasonOf } from './errors/command-error';
import { printJson, printNote } from './output';
import { addPostgresCommands } from './postgres-commands';
import { addStoreCommands } from './store-commands';
import { addWarmCommand } from './warm-command';

const manifest = fs.readFileSync(path.join(__dirname, '../../package.json'), 'utf8');
const program = new Command('stillpage')
  .description('Warm, list and purge the pages of a koa-stillpage site.')
  .version((JSON.parse(manifest) as { version: string }).version)
  .showHelpAfterError('Add --help to see the options.');
addWarmCommand(program);
addStoreCommands(program);
addPostgresCommands(program);

// `stillpage list | head` closes the pipe early. That must not cut a warm-up short either.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

program.parseAsync().catch((error: unknown) => {
  const isOurs = error instanceof CommandError || error instanceof StillpageError;
  const message = isOurs ? error.message : reasonOf(error);
  printNote(`error: ${message}`);
  if (process.argv.includes('--json')) printJson({ error: message });
  process.exitCode = 1;
});
