import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { parse, stringify } from 'yaml';
import { codeOf, messageOf, UsageError } from '../errors.js';
import { quoted } from '../text.js';
import { decodingOptions, pubSubSchemaOf } from './decoding.js';
import { parseRules } from './parse.js';
import type { Rules, Stream } from './rules.js';

export const DEFAULT_RULES_FILE = 'firstseen.yaml';

/** Reads and checks a rules file, with the schema files that it names. */
export function loadRules(path = DEFAULT_RULES_FILE): Rules {
  try {
    const rules = parseRules(readYaml(path));
    for (const stream of rules.streams) readSchemaFile(stream, dirname(path));
    return rules;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new UsageError(`there is no rules file at ${path}; name one with --config`);
    const hint = /reserved character @/.test(messageOf(error)) ? 'Put quotes around "@attributes.NAME".' : '';
    throw new UsageError(`${path}: ${messageOf(error)}${hint}`, { cause: error });
  }
}

/** A rules file that works in any folder: the file itself, or a copy that holds the text of its schema files. */
export function portableRules(path: string): Buffer {
  const withFiles = loadRules(path).streams.filter(({ decoding }) => decoding.schemaText !== undefined);
  if (withFiles.length === 0) return readFileSync(path);
  const document = readYaml(path) as { streams: Record<string, object> };
  for (const { name, decoding } of withFiles) {
    document.streams[name] = { ...document.streams[name], schema: decodingOptions(decoding).schema };
  }
  return Buffer.from(stringify(document));
}

const readYaml = (path: string): unknown => parse(readText(path), { merge: true });

function readSchemaFile({ name, decoding }: Stream, folder: string): void {
  const { schema, schemaText } = decoding;
  if (schema === undefined || schemaText !== undefined || pubSubSchemaOf(decoding) !== undefined) return;
  try {
    decoding.schemaText = readText(resolve(folder, schema));
  } catch (error) {
    const problem = codeOf(error) === 'ENOENT' ? 'there is no such file beside the rules' : messageOf(error);
    throw new UsageError(`streams.${name}.schema names ${quoted(schema, 200)}, but ${problem}`, { cause: error });
  }
}

/** A file may be UTF-16, which is what Windows PowerShell writes. */
function readText(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError('the file is not UTF-8; save it as UTF-8');
  }
}
