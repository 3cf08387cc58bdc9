import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { codeOf, messageOf, UsageError } from '../errors.js';
import { parseRules } from './parse.js';
import type { Rules } from './rules.js';

export const DEFAULT_RULES_FILE = 'firstseen.yaml';

export function loadRules(path = DEFAULT_RULES_FILE): Rules {
  try {
    return parseRules(parse(decode(readFileSync(path)), { merge: true }));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new UsageError(`there is no rules file at ${path}; name one with --config`);
    const hint = /reserved character @/.test(messageOf(error)) ? 'Put quotes around "@attributes.NAME".' : '';
    throw new UsageError(`${path}: ${messageOf(error)}${hint}`, { cause: error });
  }
}

/** YAML may be UTF-16, which is what Windows PowerShell writes. */
function decode(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError('the file is not UTF-8; save it as UTF-8');
  }
}
