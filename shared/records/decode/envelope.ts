// Takes the records out of an envelope, by the path under `records`.
import { isUtf8 } from 'node:buffer';
import { quoted } from '../../text.js';
import type { Stage } from '../arrival.js';
import { BYTES } from '../json-array.js';
import { elementsOf, membersOf, skipSpace, stringIn, withoutByteOrderMark } from './json-bytes.js';
import { collectRecords, Undecodable } from './limits.js';

/** What becomes one arrival. */
export interface Part {
  json: Buffer;
  stage?: Stage;
  problem?: string;
}

/** Each level reads its bytes once more, so depth costs time. */
const MAX_LEVELS = 20;

/** A place on the way to the records. */
interface Place {
  json: Buffer;
  /** The steps of the path that led here, and those that are left. */
  taken: string[];
  left: string[];
  level: number;
}

/**
 * The records, and each part of the envelope that lacks them. Such a part keeps its path, so that it is an envelope
 * by itself and can be replayed once the path is put right.
 */
export function openEnvelope(envelope: Buffer, path: string): Part[] {
  const problem = `the message has no array of records at ${quoted(path)}`;

  function* walk(place: Place): Iterable<Part> {
    if (place.level > MAX_LEVELS) throw new Undecodable(`the message nests its records more than ${MAX_LEVELS} deep`);
    const level = place.level + 1;
    const json = embeddedIn(place.json) ?? place.json;
    if (json[0] === BYTES.openArray) {
      for (const element of elementsOf(json)) {
        const isRecord = place.left.length === 0 && element[0] !== BYTES.openArray;
        if (isRecord) yield { json: embeddedIn(element) ?? element, stage: 'record' };
        else yield* walk({ ...place, json: element, level });
      }
      return;
    }
    const member = json[0] === BYTES.openObject ? memberOnPath(json, place.left) : undefined;
    if (member) {
      const taken = [...place.taken, ...place.left.slice(0, member.steps)];
      yield* walk({ json: member.value, taken, left: place.left.slice(member.steps), level });
    } else {
      yield { json: place.taken.length === 0 ? place.json : underPath(place), stage: 'envelope', problem };
    }
  }

  const json = withoutByteOrderMark(envelope);
  try {
    return collectRecords(walk({ json: json.subarray(skipSpace(json)), taken: [], left: path.split('.'), level: 0 }));
  } catch (error) {
    if (!(error instanceof Undecodable)) throw error;
    // A broken envelope gives no record at all, since a missing bracket may have moved their bounds.
    return [{ json: envelope, stage: 'envelope', problem: error.message }];
  }
}

/** The member whose name covers the most steps, since a name may have dots. */
function memberOnPath(object: Buffer, steps: string[]): { value: Buffer; steps: number } | undefined {
  if (steps.length === 0) return undefined;
  const names = steps.map((_, last) => steps.slice(0, last + 1).join('.'));
  let best: { name: string; value: Buffer } | undefined;
  for (const member of membersOf(object, (name) => names.includes(name))) {
    // A parser would keep one of the two, and the records of the other would be lost.
    if (member.name === best?.name) throw new Undecodable(`the message has two members named ${quoted(member.name)}`);
    if (!best || member.name.length > best.name.length) best = member;
  }
  return best && { value: best.value, steps: best.name.split('.').length };
}

/** The object or array that a string holds as JSON, if it does. */
function embeddedIn(json: Buffer): Buffer | undefined {
  if (json[0] !== BYTES.quote || !isUtf8(json)) return undefined;
  const text = stringIn(json).trim();
  return /^(\{.*\}|\[.*\])$/s.test(text) && text.isWellFormed() ? Buffer.from(text) : undefined;
}

function underPath({ json, taken }: Place): Buffer {
  return Buffer.concat([Buffer.from(`{${JSON.stringify(taken.join('.'))}:`), json, Buffer.from('}')]);
}
