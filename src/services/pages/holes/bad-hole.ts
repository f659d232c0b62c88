import { StillpageError } from '../../../common/errors';

export function badHole(name: string, problem: string): StillpageError {
  return new StillpageError('STILLPAGE_BAD_HOLE', `The hole "${name}" ${problem}`);
}
