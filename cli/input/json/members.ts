import type { FileRecord } from '../record.js';

/** A record as JSON text: as it was written, if it was written as JSON. */
export function jsonOf({ source, payload, converted, written }: FileRecord): string {
  if (written !== undefined && source.format !== 'csv') return written;
  if (converted !== undefined) return converted;
  return typeof payload === 'string' ? payload : Buffer.from(payload).toString();
}

/** Valid JSON on one line. No string holds a raw line break, so only layout is lost. */
export const onOneLine = (json: string): string =>
  json.includes('\n') || json.includes('\r') ? json.replace(/[\r\n][ \t\r\n]*/g, '') : json;

/** The text of a JSON string; any other value as it is spelled. */
export function unquoted(json: string): string {
  if (!json.startsWith('"')) return onOneLine(json);
  if (!json.includes('\\')) return json.slice(1, -1);
  try {
    return String(JSON.parse(json));
  } catch {
    // The record is rejected where it is parsed.
    return json;
  }
}

/** A valid JSON object's members, each as JSON text. Parsing would respell its numbers and reorder names like "2026". */
export function membersOf(json: string): Map<string, string> {
  const members = new Map<string, string>();
  let depth = 0;
  let start = 0;
  let name: string | undefined;
  for (let at = 0; at < json.length; at++) {
    const char = json[at];
    if (char === '"') {
      const open = at++;
      while (at < json.length && json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
      name ??= unquoted(json.slice(open, at + 1));
    } else if (char === '{' || char === '[') depth++;
    else if (depth > 1) depth -= char === '}' || char === ']' ? 1 : 0;
    else if (char === ':') start = at + 1;
    else if ((char === ',' || char === '}') && name !== undefined) {
      members.set(name, json.slice(start, at).trim());
      name = undefined;
    }
  }
  return members;
}
