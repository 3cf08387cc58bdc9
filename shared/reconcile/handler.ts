import { parseDuration } from '../config/duration.js';
import { realRuntime, type Runtime } from '../dedupe/runtime.js';
import { messageOf } from '../errors.js';
import { quoted } from '../text.js';
import { parseTolerance } from './amount.js';
import type { Report } from './report.js';
import type { RunOptions } from './options.js';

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
      response.status(405).json({ error: 'Start a reconciliation with POST.' });
      return;
    }
    const options = optionsIn(request.body);
    if (typeof options === 'string') {
      response.status(400).json({ error: options });
      return;
    }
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
const amount = (value: unknown) => parseTolerance(String(value));
const byteCount = (value: unknown) => (Number.isSafeInteger(value) && Number(value) > 0 ? value : undefined);

interface BodyField {
  option: keyof RunOptions;
  needs: string;
  /** Undefined if the value is not what the field needs. */
  read: (value: unknown) => unknown;
}

const FIELDS = new Map<string, BodyField>([
  ['full', { option: 'full', needs: 'true or false', read: flag }],
  ['dryRun', { option: 'dryRun', needs: 'true or false', read: flag }],
  ['scheduled', { option: 'scheduled', needs: 'true or false', read: flag }],
  ['lookback', { option: 'lookbackMs', needs: 'a duration such as "7d"', read: duration }],
  ['receiptLookback', { option: 'receiptLookbackMs', needs: 'a duration such as "2h"', read: duration }],
  ['receiptTimeLimit', { option: 'receiptTimeLimitMs', needs: 'a duration such as "15m"', read: duration }],
  ['tolerance', { option: 'tolerance', needs: 'a number that is not negative', read: amount }],
  ['maxBytesBilled', { option: 'maxBytesBilled', needs: 'a whole number above zero', read: byteCount }],
]);

/** Returns what is wrong with the body, if anything. A misspelt `dryRun` must not start a real run. */
function optionsIn(body: unknown): RunOptions | string {
  let parsed = body;
  // Cloud Scheduler sends a body as bytes unless it is given a content type.
  if (Buffer.isBuffer(body) || typeof body === 'string') {
    try {
      parsed = JSON.parse(body.toString().trim() || '{}');
    } catch {
      return 'The body is not JSON.';
    }
  }
  const given = parsed ?? {};
  if (typeof given !== 'object' || Array.isArray(given)) return 'The body must be a JSON object.';
  const options: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(given)) {
    const field = FIELDS.get(name);
    if (!field) {
      return `The body has ${quoted(name)}. Send application/json with any of: ${[...FIELDS.keys()].join(', ')}.`;
    }
    options[field.option] = field.read(value);
    if (options[field.option] === undefined) return `${name} needs ${field.needs}.`;
  }
  if (options.full && (options.lookbackMs ?? options.receiptLookbackMs)) return 'A full run has no lookback.';
  return options;
}
