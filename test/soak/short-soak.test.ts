import path from 'node:path';
import { start } from '../helpers/processes';
import { describeWith } from '../helpers/programs';

describeWith(['redis-server'], 'a short soak', () => {
  test('every kind of fault passes without a wrong page or a 5xx', async () => {
    const script = path.join(__dirname, '../../bench/soak/run.js');
    const args = [
      '--source',
      '--seed',
      '7',
      '--requests',
      '5000',
      '--calm-ms',
      '500',
      '--seconds',
      '150',
    ];
    const running = start(process.execPath, [script, ...args], { stopSignal: 'SIGTERM' });
    const exit = await running.exited;
    const [text] = await running.printed(/^\{$.*^\}$/ms);
    const report = JSON.parse(text);

    expect(report).toMatchObject({ examples: [], passed: true, complete: true });
    expect(report.hits).toBeGreaterThan(500);
    expect(report.edits.acknowledged).toBeGreaterThan(20);
    expect(exit).toBe(0);
  }, 180_000);
});
