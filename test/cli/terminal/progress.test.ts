import { afterEach, expect, test, vi } from 'vitest';
import { startProgress } from '../../../cli/terminal/progress.js';

afterEach(() => vi.unstubAllEnvs());

function drawn(terminal, elapsedMs) {
  vi.stubEnv('TERM', 'xterm');
  const written = [];
  let now = 0;
  const progress = startProgress('Reading', { ...terminal, write: (text) => written.push(text) }, () => now);
  progress.expect(200);
  progress.count(1234);
  now = elapsedMs;
  progress.advance(100);
  progress.advance(1);
  progress.clear();
  return written;
}

test('long work on a terminal shows a bar, seldom, and wipes it', () => {
  expect(drawn({ isTTY: true }, 5000)).toEqual([
    '\r\x1b[KReading [############------------] 50% 1,234 records',
    '\r\x1b[K',
  ]);
});

test('the bar fits a narrow terminal', () => {
  expect(drawn({ isTTY: true, columns: 12 }, 5000)[0]).toBe('\r\x1b[KReading [##');
});

test('quick work and pipes get nothing', () => {
  expect([drawn({ isTTY: true }, 100), drawn({ isTTY: false }, 5000)]).toEqual([[], []]);
});
