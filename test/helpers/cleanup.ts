import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

type Step = () => unknown;
const forFile: Step[] = [];
let forTest: Step[] | undefined;

/** Undoes something when the test ends, last first; from `beforeAll`, when the file ends. */
export function onCleanup(step: Step) {
  (forTest ?? forFile).push(step);
}

async function run(steps: Step[]) {
  const errors = [];
  for (const step of steps.splice(0).reverse()) {
    try {
      await step();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

beforeEach(() => {
  forTest = [];
});
afterEach(() => {
  const steps = forTest ?? [];
  forTest = undefined;
  return run(steps);
});
afterAll(() => run(forFile));

export function tempDir(): string {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'stillpage-'));
  onCleanup(() => fs.rmSync(directory, { recursive: true, force: true, maxRetries: 3 }));
  return directory;
}
