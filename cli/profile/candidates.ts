import { hash } from 'node:crypto';
import { isObject, isScalar, textOf, type JsonObject } from '../../shared/records/json.js';
import { lackOf } from '../../shared/records/keys.js';

export interface Candidates {
  /** How many distinct records, from the start of the input, the rest describes. */
  sample: number;
  fields: { field: string; distinct: number; empty: number }[];
  /** Each has one field more than the one before, and tells more records apart. */
  keys: { key: string[]; distinct: number }[];
}

const MAX_SAMPLE = 20_000;
const MAX_FIELDS = 200;
const MAX_KEY_FIELDS = 4;
const MAX_STORED_LENGTH = 40;
/** Smaller gains, and rarer gaps, are noise. */
const NEGLIGIBLE = 0.01;
/** With this share told apart, the rest are more likely conflicts than a sign of a missing field. */
const ENOUGH = 0.98;

const ID_WORD = /(^|[^a-z])(id|uuid|guid|key|code|no|nr|number|ref|sku|email|hash)$/;
const TIME = /^\s*\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ]|$)/;
const NUMBER = /^\s*-?\d+([.,]\d+)?\s*$/;

class Field {
  /** By record, the number of its value, from 1; 0 if it has none. */
  readonly codes = new Uint32Array(MAX_SAMPLE);
  readonly values = new Map<string, number>();
  filled = 0;
  private readonly looks = { time: 0, number: 0, fraction: 0 };

  constructor(readonly name: string) {}

  add(position: number, text: string): void {
    const stored = text.length > MAX_STORED_LENGTH ? hash('sha256', text, 'base64') : text;
    if (!this.values.has(stored)) {
      this.values.set(stored, this.values.size + 1);
      if (TIME.test(text)) this.looks.time++;
      else if (NUMBER.test(text)) this.looks[/[.,]/.test(text) ? 'fraction' : 'number']++;
    }
    if (this.codes[position] === 0) this.filled++;
    this.codes[position] = this.values.get(stored) as number;
  }

  /** Lower is likelier to be part of a key. Amounts and times tell records apart by accident. */
  get tier(): number {
    const { time, number, fraction } = this.looks;
    if (ID_WORD.test(this.name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase())) return 0;
    if (time + number + fraction < this.values.size / 2) return 1;
    return fraction > 0 ? Infinity : 2;
  }
}

/** Looks through the first distinct records for fields that could be a key. */
export class KeyFinder {
  private readonly fields = new Map<string, Field>();
  private sample = 0;

  get isFull(): boolean {
    return this.sample === MAX_SAMPLE;
  }

  add(record: JsonObject): void {
    if (this.isFull) return;
    this.addFields(record, '');
    this.sample++;
  }

  candidates(): Candidates {
    const { sample } = this;
    // Among equals, `id` comes before `details.url`.
    const fields = [...this.fields.values()].sort(
      (a, b) => b.values.size - a.values.size || a.name.length - b.name.length,
    );
    return {
      sample,
      fields: fields.map(({ name, values, filled }) => ({
        field: name,
        distinct: values.size,
        empty: sample - filled,
      })),
      keys: this.growKey(fields.filter(({ filled }) => sample - filled <= sample * NEGLIGIBLE)),
    };
  }

  private addFields(holder: JsonObject, prefix: string): void {
    for (const [name, value] of Object.entries(holder)) {
      const path = prefix + name;
      if (isObject(value)) this.addFields(value, `${path}.`);
      if (value !== null && !isScalar(value)) continue;
      if (!this.fields.has(path) && this.fields.size < MAX_FIELDS) this.fields.set(path, new Field(path));
      if (value !== null && !lackOf(value)) this.fields.get(path)?.add(this.sample, textOf(value));
    }
  }

  /** Greedy: each step adds, from the likeliest tier that helps, the field that tells most records apart. */
  private growKey(fields: Field[]): Candidates['keys'] {
    const keys: Candidates['keys'] = [];
    let current: Partition = { groups: new Uint32Array(this.sample), distinct: 1 };
    while (keys.length < MAX_KEY_FIELDS && current.distinct < this.sample * ENOUGH) {
      const [best] = fields
        .filter(({ tier }) => tier < Infinity)
        .map((field) => ({ field, ...refine(current, field) }))
        .filter(({ distinct }) => distinct > current.distinct * (1 + NEGLIGIBLE))
        .sort((a, b) => a.field.tier - b.field.tier || b.distinct - a.distinct);
      if (!best) break;
      current = best;
      keys.push({ key: [...(keys.at(-1)?.key ?? []), best.field.name], distinct: best.distinct });
    }
    return keys;
  }
}

/** By record, the number of the group of records that a key cannot tell apart. */
interface Partition {
  groups: Uint32Array;
  distinct: number;
}

function refine({ groups }: Partition, { codes }: Field): Partition {
  const numbers = new Map<number, number>();
  const refined = groups.map((group, position) => {
    const pair = group * (MAX_SAMPLE + 1) + (codes[position] as number);
    if (!numbers.has(pair)) numbers.set(pair, numbers.size);
    return numbers.get(pair) as number;
  });
  return { groups: refined, distinct: numbers.size };
}
