import { parseDuration } from '../config/duration.js';
import { realRuntime, type Runtime } from '../dedupe/runtime.js';
import { messageOf } from '../errors.js';
import { quoted } from '../text.js';
import { parseTolerance } from './amount.js';
import type { Report } from './report.js';
import type { RunOptions } from './run.js';

/** As much of Express's request and response as the handler uses. */
interface Request {
  method: string;
  body?: unknown;
}
interface Response {
  set(header: string, value: string): unknown;
  status(code: number): { json(body: unknown): unknown };
}

/** Answers 200 whenever the run took place, whatever it found: Cloud Scheduler would only repeat a failure. */
export function reconcileHandler(run: (options: RunOptions) => Promise<Report>, runtime: Runtime = realRuntime) {
  return async (request: Request, response: Response): Promise<void> => {
    if (request.method !== 'POST') {
      response.set('allow', 'POST');
      return void response.status(405).json({ error: 'Start a reconciliation with POST.' });
    }
    const options = optionsIn(request.body);
    if (typeof options === 'string') return void response.status(400).json({ error: options });
    try {
      const report = await run(options);
      response.status(200).json(report);
    } catch (error) {
      const outcome = { status: 'failed', full: options.full ?? false, error: messageOf(error) };
      if (!options.dryRun) runtime.log({ severity: 'ERROR', message: 'reconciliation finished', ...outcome });
      response.status(503).json({ error: outcome.error });
    }
  };
}

const flag = (value: unknown) => (typeof value === 'boolean' ? value : undefined);
const duration = (value: unknown) => parseDuration(String(value));
const byteCount = (value: unknown) => (Number.isSafeInteger(value) && Number(value) > 0 ? value : undefined);

const FIELDS = new Map<string, [option: keyof RunOptions, needs: string, read: (value: unknown) => unknown]>([
  ['full', ['full', 'true or false', flag]],
  ['dryRun', ['dryRun', 'true or false', flag]],
  ['lookback', ['lookbackMs', 'a duration such as "7d"', duration]],
  ['receiptLookback', ['receiptLookbackMs', 'a duration such as "2h"', duration]],
  ['receiptTimeLimit', ['receiptTimeLimitMs', 'a duration such as "15m"', duration]],
  ['tolerance', ['tolerance', 'a number that is not negative', (value) => parseTolerance(String(value))]],
  ['maxBytesBilled', ['maxBytesBilled', 'a whole number above zero', byteCount]],
]);

/** Returns what is wrong with the body, if anything. A misspelt `dryRun` must not start a real run. */
function optionsIn(body: unknown): RunOptions | string {
  // Cloud Scheduler sends a body as bytes unless it is given a content type.
  if (Buffer.isBuffer(body) || typeof body === 'string') {
    try {
      body = JSON.parse(body.toString().trim() || '{}');
    } catch {
      return 'The body is not JSON.';
    }
  }
  if (typeof (body ??= {}) !== 'object' || Array.isArray(body)) return 'The body must be a JSON object.';
  const options: Record<string, unknown> = {};
  for (const [field, value] of Object.entries(body as object)) {
    const [option, needs, read] = FIELDS.get(field) ?? [];
    if (!option || !read) {
      return `The body has ${quoted(field)}. Send application/json with any of: ${[...FIELDS.keys()].join(', ')}.`;
    }
    options[option] = read(value);
    if (options[option] === undefined) return `${field} needs ${needs}.`;
  }
  if (options.full && (options.lookbackMs ?? options.receiptLookbackMs)) return 'A full run has no lookback.';
  return options;
}
